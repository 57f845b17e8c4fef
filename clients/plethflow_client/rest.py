"""The REST routes."""

import asyncio
from os import PathLike
from pathlib import Path
from typing import Any, Self

import httpx
import numpy as np
import orjson
from numpy.typing import ArrayLike

from plethflow_client.address import Address, authorization, stream_path
from plethflow_client.errors import ClientError


class Rest:
    """Each method returns the route's JSON answer. Keyword arguments are the route's fields."""

    def __init__(self, url: str, *, token: str | None = None, timeout: float = 600.0) -> None:
        address = Address.parse(url)
        self._http = httpx.AsyncClient(
            base_url=address.http,
            headers=authorization(token),
            timeout=httpx.Timeout(timeout, connect=5),
            mounts={"all://": None, "http://": None, "https://": None} if address.local else None,
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.aclose()

    async def separate(self, /, values: ArrayLike, sample_rate: float, **fields: Any) -> Any:
        return await self.analyse("separate", values, sample_rate, **fields)

    async def separate_file(self, /, file: str | PathLike[str] | bytes, **fields: Any) -> Any:
        """Delimited text or EDF, by its path or as bytes."""
        content = file if isinstance(file, bytes) else await asyncio.to_thread(Path(file).read_bytes)
        query = {name: value for name, value in fields.items() if value is not None}
        headers = {"content-type": "application/octet-stream"}
        return await self._ask("POST", "/v1/separate", content=content, params=query, headers=headers)

    async def analyse(self, route: str, values: ArrayLike, sample_rate: float, /, **fields: Any) -> Any:
        """`route` is ssa, oscillators, motion, portrait or denoise."""
        body = {"values": np.ascontiguousarray(values, dtype=np.float64), "sample_rate": sample_rate, **fields}
        content = orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
        return await self._ask("POST", f"/v1/{route}", content=content, headers={"content-type": "application/json"})

    async def streams(self) -> Any:
        """The list of streams, each as `stream` gives it."""
        return (await self._ask("GET", "/v1/streams"))["streams"]

    async def stream(self, name: str) -> Any:
        return await self._ask("GET", stream_path(name))

    async def fhir(self, name: str) -> Any:
        return await self._ask("GET", f"{stream_path(name)}/fhir")

    async def _ask(self, method: str, path: str, **request: Any) -> Any:
        where = self._http.base_url
        try:
            response = await self._http.request(method, path, **request)
        except httpx.TransportError as fault:
            raise ClientError("unreachable", f"no answer from {where} ({fault or type(fault).__name__})") from fault
        try:
            answer = orjson.loads(response.content)
            if response.is_success:
                return answer
            raise ClientError(answer["code"], answer["message"])
        except (ValueError, LookupError, TypeError):
            raise ClientError("refused", f"{where} answered {response.status_code}, not as plethflow does") from None

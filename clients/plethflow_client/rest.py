"""The REST routes."""

import asyncio
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Self
from urllib.parse import quote

import httpx
import numpy as np
import orjson
from numpy.typing import ArrayLike

from plethflow_client.address import Address, authorization, stream_path
from plethflow_client.errors import ClientError
from plethflow_client.messages import ExportFormat

_UNCHANGED: Any = object()


def _part(name: str) -> str:
    """An id as one part of a path, whatever it holds."""
    return quote(name, safe="").replace(".", "%2E") or "-"


def _private_file(path: Path) -> BinaryIO:
    path.touch(0o600)
    return path.open("wb")


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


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
        headers = {"content-type": "application/octet-stream"}
        return await self._ask("POST", "/v1/separate", content=content, params=_given(fields), headers=headers)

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

    async def beds(self) -> Any:
        """The list of beds, each with its label, limits, state and notices."""
        return (await self._ask("GET", "/v1/beds"))["beds"]

    async def set_bed(
        self, name: str, *, label: str | None = _UNCHANGED, limits: Mapping[str, Sequence[float | None]] = _UNCHANGED
    ) -> Any:
        """What is left out stays as it was. `limits` is like `{"respiration_rate": (8, 30)}`."""
        fields = {key: value for key, value in {"label": label, "limits": limits}.items() if value is not _UNCHANGED}
        return await self._ask("PUT", f"/v1/beds/{_part(name)}", json=fields)

    async def remove_bed(self, name: str) -> Any:
        return await self._ask("DELETE", f"/v1/beds/{_part(name)}")

    async def notices(self) -> Any:
        """The list of notices that last still, or that nobody has acknowledged."""
        return (await self._ask("GET", "/v1/notices"))["notices"]

    async def acknowledge(self, notice: str) -> Any:
        return await self._ask("POST", f"/v1/notices/{_part(notice)}/acknowledge")

    async def episodes(
        self,
        *,
        stream: str | None = None,
        patient: str | None = None,
        search: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int | None = None,
    ) -> Any:
        """The list of recorded episodes, newest first: all, or up to `limit`. A time with no zone is local."""
        times = {name: time and time.astimezone().isoformat() for name, time in [("since", since), ("until", until)]}
        query, found = _given({"stream": stream, "patient": patient, "search": search, **times}), list[Any]()
        while limit is None or len(found) < limit:
            size = 1000 if limit is None else min(1000, limit - len(found))
            page = await self._ask("GET", "/v1/episodes", params=query | {"limit": size})
            found, query["after"] = found + page["episodes"], page["next"]
            if page["next"] is None:
                break
        return found

    async def episode(self, episode: str) -> Any:
        """One recorded episode, with its marks, notices and clock."""
        return await self._ask("GET", f"/v1/episodes/{_part(episode)}")

    async def output(
        self, episode: str, *, start: int = 0, stop: int | None = None, signals: Sequence[str] | None = None
    ) -> Any:
        """What the record has for the indices from `start` up to `stop`."""
        names = signals if signals is None or isinstance(signals, str) else ",".join(signals)
        query = _given({"from": start, "to": stop, "signals": names})
        return await self._ask("GET", f"/v1/episodes/{_part(episode)}/output", params=query)

    async def trend(self, episode: str, *, step: float = 60, start: int = 0, stop: int | None = None) -> Any:
        """The list of steps, each of `step` seconds."""
        query = _given({"step": step, "from": start, "to": stop})
        return (await self._ask("GET", f"/v1/episodes/{_part(episode)}/trend", params=query))["trend"]

    async def summary(self, episode: str, *, start: int = 0, stop: int | None = None) -> Any:
        """What happened from `start` up to `stop`, and how much of that could be judged."""
        query = _given({"from": start, "to": stop})
        return await self._ask("GET", f"/v1/episodes/{_part(episode)}/summary", params=query)

    async def report(
        self, episode: str, file: str | PathLike[str], *, start: int = 0, stop: int | None = None, utc_offset: int = 0
    ) -> Path:
        """Write the summary as a page of HTML, as `export` does. `utc_offset` is that of its times, in minutes."""
        query = _given({"from": start, "to": stop, "utc_offset": utc_offset})
        return await self._save(f"/v1/episodes/{_part(episode)}/report", query, Path(file))

    async def export(
        self,
        episode: str,
        file: str | PathLike[str],
        *,
        format: ExportFormat = "csv",
        start: int = 0,
        stop: int | None = None,
    ) -> Path:
        """Write a file, for its owner alone. It takes the place of any that is there only once it is whole."""
        query = _given({"format": format, "from": start, "to": stop})
        return await self._save(f"/v1/episodes/{_part(episode)}/export", query, Path(file))

    async def mark(self, episode: str, text: str, *, index: int | None = None) -> Any:
        """Put a line of text on the timeline: at `index`, or else now."""
        return await self._ask(
            "POST", f"/v1/episodes/{_part(episode)}/marks", json=_given({"text": text, "index": index})
        )

    async def erase(self, episode: str) -> Any:
        """Erase an ended episode from the record. This cannot be undone."""
        return await self._ask("DELETE", f"/v1/episodes/{_part(episode)}")

    async def _save(self, route: str, query: Mapping[str, Any], path: Path) -> Path:
        with self._reaching(), tempfile.TemporaryDirectory(prefix=".plethflow-", dir=path.parent) as folder:
            async with self._http.stream("GET", route, params=query) as response:
                if not response.is_success:
                    await response.aread()
                    self._read(response)
                with await asyncio.to_thread(_private_file, draft := Path(folder, "draft")) as written:
                    async for chunk in response.aiter_bytes(1 << 20):
                        await asyncio.to_thread(written.write, chunk)
            return await asyncio.to_thread(draft.replace, path)

    async def _ask(self, method: str, path: str, **request: Any) -> Any:
        with self._reaching():
            return self._read(await self._http.request(method, path, **request))

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except httpx.TransportError as fault:
            cause = str(fault) or type(fault).__name__
            raise ClientError("unreachable", f"no answer from {self._http.base_url} ({cause})") from fault

    def _read(self, response: httpx.Response) -> Any:
        try:
            answer = orjson.loads(response.content)
            if response.is_success:
                return answer
            raise ClientError(answer["code"], answer["message"])
        except (ValueError, LookupError, TypeError):
            where = self._http.base_url
            raise ClientError("refused", f"{where} answered {response.status_code}, not as plethflow does") from None

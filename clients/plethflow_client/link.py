"""Opening a socket, and opening it again when it is lost."""

import asyncio
import math
import random
import ssl
import time
from collections.abc import Sequence
from typing import Any

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from plethflow_client.address import Address, authorization
from plethflow_client.errors import ClientError
from plethflow_client.messages import PASSING_ERRORS, Problem, decode_output

FIRST_DELAY, LONGEST_DELAY = 0.02, 2.0
PING_EVERY, PING_TIMEOUT = 3.0, 7.0
RETRIED = PASSING_ERRORS | {"timeout"}

# Whatever can go wrong on a link. `Link.lose` tells those that pass from those that do not.
FAULTS = (OSError, EOFError, WebSocketException, ClientError)


def warning(code: str, message: str) -> Problem:
    return {"type": "warning", "code": code, "message": message}


class Link:
    """One socket at a time, to each of the servers in turn, with a growing pause between failures."""

    def __init__(
        self, url: str | Sequence[str], token: str | None, connect_timeout: float, reconnect_timeout: float
    ) -> None:
        self._addresses = [Address.parse(each) for each in ([url] if isinstance(url, str) else url or [""])]
        self._headers = authorization(token)
        self._patience, self._reconnect_timeout = connect_timeout, reconnect_timeout
        self._failures = 0
        self._down_since: float | None = None
        self._was_up = self._reported = False
        self.socket: ClientConnection | None = None

    async def open(self, path: str) -> ClientConnection:
        if self._failures:
            rounds = min((self._failures - 1) // len(self._addresses), 10)
            # The random part keeps a ward's devices from all coming back in the same instant.
            await asyncio.sleep(min(FIRST_DELAY * 2**rounds, LONGEST_DELAY) * random.uniform(0.5, 1))
        address = self._addresses[0]
        self.socket = await connect(
            address.ws + path,
            additional_headers=self._headers,
            proxy=None if address.local else True,
            compression=None,
            max_size=None,
            open_timeout=5,
            close_timeout=1,
            ping_interval=PING_EVERY,
            ping_timeout=PING_TIMEOUT,
        )
        return self.socket

    async def receive(self) -> dict[str, Any]:
        assert self.socket is not None
        frame = await self.socket.recv()
        message: dict[str, Any] = decode_output(frame) if isinstance(frame, bytes) else orjson.loads(frame)
        return message

    def confirm(self) -> Problem | None:
        """The server has answered. Returns the news, if the link had been lost."""
        restored, self._reported = self._reported, False
        self._failures, self._down_since, self._was_up, self._patience = 0, None, True, self._reconnect_timeout
        return warning("link_restored", f"connected to {self._addresses[0].http}") if restored else None

    def lose(self, fault: Exception) -> Problem | None:
        """Drop the socket, and return the news if it is news. Raises if trying again would not help."""
        self.drop()
        where, why = self._addresses[0].http, str(fault) or type(fault).__name__
        if isinstance(fault, ClientError) and fault.code not in RETRIED:
            raise fault
        if isinstance(fault, InvalidStatus) and (status := fault.response.status_code) < 500 and status != 429:
            raise ClientError("refused", f"{where} answered {status}; check the URL and the server's --allowed-hosts")
        if isinstance(fault, ssl.SSLCertVerificationError):
            raise ClientError("unreachable", f"{where} is not trusted ({why}); name its authority in SSL_CERT_FILE")
        news, now = self._down_since is None, time.monotonic()
        self._down_since = self._down_since or now
        if now - self._down_since >= self._patience:
            if isinstance(fault, ClientError):
                raise fault
            raise ClientError("unreachable", f"cannot reach {where} ({why}); is `plethflow serve` running there?")
        self._failures += 1
        self._addresses.append(self._addresses.pop(0))
        if not news or not (self._was_up or self._patience == math.inf):
            return None  # a first connection that fails for long will raise instead
        what = "lost the link to" if self._was_up else "cannot reach"
        self._reported = True
        return warning("link_lost", f"{what} {where} ({why}); trying again")

    def drop(self) -> None:
        if self.socket is not None:
            self.socket.transport.abort()
            self.socket = None

    async def close(self) -> None:
        try:
            if self.socket is not None:
                await self.socket.close()
        finally:
            self.drop()

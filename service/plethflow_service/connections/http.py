"""HTTP connections. Left alone, uvicorn waits for a request for ever.

Its h11 protocol is used, since that one bounds the headers, and reads the body of a request that offers `h2c`.
"""

import asyncio
import logging
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from plethflow_service.connections.leniency import LenientConnection
from plethflow_service.connections.lobby import Lobby

# An offer that is declined is no fault, and Java's client makes one with every request.
logging.getLogger("uvicorn.error").addFilter(lambda line: not str(line.msg).startswith("Unsupported upgrade"))


class _Visit:
    """Keeps a connection in the lobby whenever it has no request under way."""

    transport: asyncio.BaseTransport

    def __init__(self, lobby: Lobby) -> None:
        self._lobby, self._requests = lobby, 0

    def count(self, change: int) -> None:
        self._requests += change
        if self._requests or self.transport.is_closing():
            self.end()
        else:
            self._lobby.enter(self._dismiss)

    def end(self) -> None:
        self._lobby.leave(self._dismiss)

    def _dismiss(self, full: bool) -> None:
        self.transport.close()


class HttpLink(H11Protocol):
    """Overrides only the parser, and what every asyncio protocol has. It learns of requests through `attending`."""

    def __init__(self, lobby: Lobby, *, app_state: dict[str, Any], **options: Any) -> None:
        self._visit = _Visit(lobby)
        super().__init__(app_state={**app_state, "visit": self._visit}, **options)
        self.conn = LenientConnection()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._visit.transport = transport
        self._visit.count(0)

    def connection_lost(self, exc: Exception | None) -> None:
        self._visit.end()
        super().connection_lost(exc)


def attending(app: ASGIApp) -> ASGIApp:
    """`app`, telling each request's connection when it begins and ends."""

    async def attend(scope: Scope, receive: Receive, send: Send) -> None:
        visit: _Visit = scope["state"].pop("visit")
        visit.count(+1)
        try:
            await app(scope, receive, send)
        finally:
            if scope["type"] == "http":
                visit.count(-1)

    return attend

"""HTTP connections. Left alone, uvicorn waits for a request for ever and takes headers of any size."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from plethflow_service.connections.lobby import MAX_GREETING, Lobby


class HttpLink(HttpToolsProtocol):
    def __init__(self, lobby: Lobby, **options: Any) -> None:
        super().__init__(**options)
        self._lobby = lobby
        self._header_bytes: int | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._lobby.enter(self._dismiss)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lobby.leave(self._dismiss)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._header_bytes is not None and not self.transport.is_closing():
            self._header_bytes += len(data)
            if self._header_bytes > MAX_GREETING:
                self.send_400_response(f"The request's headers are over {MAX_GREETING} bytes.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._header_bytes = 0

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        self._lobby.leave(self._dismiss)
        super().on_headers_complete()

    def on_response_complete(self) -> None:
        if not self.pipeline and not self.transport.is_closing():
            self._lobby.enter(self._dismiss)
        super().on_response_complete()

    def _dismiss(self, full: bool) -> None:
        self.transport.close()

"""The opening of a WebSocket, which goes through ASGI and the routes. Once accepted, it becomes a `SocketLink`."""

import asyncio
import time
from http import HTTPStatus
from typing import Any, cast
from urllib.parse import unquote

import uvicorn
from starlette.types import Message, Scope
from websockets.datastructures import Headers
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.server import ServerProtocol

from plethflow_service.connections.websocket import SocketLink
from plethflow_service.protocol.framing import frame
from plethflow_service.runtime.telemetry import logger


class Sockets:
    """A server's open WebSockets. `share` is the part of its time that each may take."""

    def __init__(self, share: float) -> None:
        self.share = share
        self.links: set[SocketLink] = set()
        self.routes: set[asyncio.Task[None]] = set()

    def protocol(self, *, config: uvicorn.Config, app_state: dict[str, Any], **_: Any) -> asyncio.Protocol:
        """What uvicorn calls with a connection that asks for a WebSocket."""
        return Handshake(self, config, app_state)

    async def close(self, patience: float) -> None:
        """Wait for the peers to hang up: a socket closed with data unread is reset, and may lose our last words."""
        deadline = time.monotonic() + patience
        while self.links and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        for link in list(self.links):
            link.close(CloseCode.SERVICE_RESTART)
            link.transport.abort()
        if self.routes:
            await asyncio.wait(self.routes, timeout=0.5)


class Handshake(asyncio.Protocol):
    """uvicorn gives it the whole request at once."""

    def __init__(self, sockets: Sockets, config: uvicorn.Config, state: dict[str, Any]) -> None:
        self._sockets, self._config, self._state = sockets, config, dict(state)
        self._acceptance = b""
        self._denial: Message | None = None
        self._link: SocketLink | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._transport.pause_reading()
        opening = ServerProtocol()
        opening.receive_data(data)
        request = next(iter(opening.events_received()), None)
        if not isinstance(request, Request):
            self._deny(HTTPStatus.BAD_REQUEST, b"The request for a WebSocket cannot be read, or is too long.\n")
        elif (response := opening.accept(request)).status_code != HTTPStatus.SWITCHING_PROTOCOLS:
            self._close_with(response)
        else:
            self._acceptance = response.serialize()
            self._sockets.routes.add(route := asyncio.create_task(self._run(self._scope(request))))
            route.add_done_callback(self._sockets.routes.discard)

    def _scope(self, request: Request) -> Scope:
        ask, (path, _, query) = self._transport.get_extra_info, request.path.partition("?")
        here, there = ask("sockname"), ask("peername")
        return {
            "type": "websocket",
            "asgi": {"version": "3.0", "spec_version": "2.3"},
            "http_version": "1.1",
            "scheme": "wss" if ask("sslcontext") else "ws",
            "server": here and here[:2],
            "client": there and there[:2],
            "root_path": "",
            "path": unquote(path),
            "raw_path": _as_sent(path),
            "query_string": _as_sent(query),
            "headers": [(_as_sent(name.lower()), _as_sent(value)) for name, value in request.headers.raw_items()],
            "subprotocols": [],
            "state": self._state,
            "extensions": {"websocket.http.response": {}},
        }

    async def _run(self, scope: Scope) -> None:
        code = CloseCode.INTERNAL_ERROR
        try:
            await self._config.loaded_app(scope, self._receive, self._send)
            code = CloseCode.NORMAL_CLOSURE
        except Exception:
            logger.exception("socket_failed")
        finally:
            if self._link is not None:
                self._link.close(code)
            else:
                self._deny(HTTPStatus.INTERNAL_SERVER_ERROR)

    async def _receive(self) -> Message:
        if self._link is not None:
            raise RuntimeError("once a socket is accepted, its messages are read through Peer")
        return {"type": "websocket.connect"}

    async def _send(self, message: Message) -> None:
        match message["type"], self._link:
            case "websocket.accept", None:
                self._accept()
            case "websocket.close", None:
                self._deny(HTTPStatus.FORBIDDEN)
            case "websocket.http.response.start", None:
                self._denial = {**message, "body": b""}
            case "websocket.http.response.body", None if denial := self._denial:
                denial["body"] += message.get("body", b"")
                if not message.get("more_body"):
                    kind = dict(denial.get("headers", ())).get(b"content-type", b"text/plain")
                    self._deny(HTTPStatus(denial["status"]), denial["body"], kind.decode())
            case "websocket.send", SocketLink() as link:
                text = message.get("text")
                link.write(frame(message["bytes"], text=False) if text is None else frame(text.encode()))
            case "websocket.close", SocketLink() as link:
                link.close(message.get("code", CloseCode.NORMAL_CLOSURE))
            case kind, _:
                raise RuntimeError(f"{kind} cannot be sent now")

    def _accept(self) -> None:
        link = SocketLink(self._transport, self._sockets.share, self._config.ws_ping_interval, self._sockets.links)
        self._link = self._state["link"] = link
        acceptance, self._acceptance = self._acceptance, b""
        link.open(acceptance)

    def _deny(self, status: HTTPStatus, body: bytes = b"", kind: str = "text/plain") -> None:
        headers = Headers({"Connection": "close", "Content-Type": kind, "Content-Length": str(len(body))})
        self._close_with(Response(status.value, status.phrase, headers, body))

    def _close_with(self, response: Response) -> None:
        if not self._transport.is_closing():
            self._transport.write(response.serialize())
            self._transport.close()


def _as_sent(text: str) -> bytes:
    """websockets has decoded bytes beyond ASCII as Latin-1 or, before its version 17, as surrogates."""
    return text.encode("latin-1", "surrogateescape")

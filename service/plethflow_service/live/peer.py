"""One WebSocket, with a `send` that never waits."""

import asyncio
import types
from collections import deque
from collections.abc import Awaitable, Callable, Generator
from contextlib import suppress
from typing import Any

from starlette.types import Message
from starlette.websockets import WebSocket, WebSocketDisconnect

from plethflow_service.access import Caller
from plethflow_service.encoding import to_json
from plethflow_service.refusal import Refusal

MAX_BACKLOG = 1024  # short messages for a peer that reads nothing; output is never queued
CLOSE_CODES = {"shutting_down": 1012, "at_capacity": 1013, "unavailable": 1013, "internal": 1011}


@types.coroutine
def _resume(started: Generator[Any, None, None], awaited: Any) -> Generator[Any, None, None]:
    yield awaited
    yield from started


class Peer:
    def __init__(self, socket: WebSocket) -> None:
        self.socket = socket
        self.caller: Caller | None = None
        self.blocked = False
        self.waiting: dict[Callable[[], None], None] = {}  # called in turn once the socket has room again
        self._backlog: deque[Message] = deque()
        self._draining: asyncio.Task[None] | None = None
        self._closed = False

    async def receive(self) -> str | bytes | None:
        """The next message, or None once the socket has closed."""
        event = await self.socket.receive()
        if self._closed:
            return None
        frame: str | bytes | None = event.get("text")
        return event.get("bytes") if frame is None else frame

    def send(self, message: str | bytes) -> None:
        self._submit({"type": "websocket.send", "text" if isinstance(message, str) else "bytes": message})

    def tell(self, kind: str, **fields: Any) -> None:
        self.send(to_json({"type": kind, **fields}).decode())

    def refuse(self, refusal: Refusal) -> None:
        self.tell("error", **refusal.body())
        self.close(CLOSE_CODES.get(refusal.code, 1008))

    def close(self, code: int = 1000) -> None:
        self._submit({"type": "websocket.close", "code": code})
        self._closed = self.blocked = True

    async def finish(self) -> None:
        self.close()
        if self._draining:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._draining, 1)

    def _submit(self, event: Message) -> None:
        if self._closed:
            return
        if self.blocked:
            self._backlog.append(event)
            self._closed = len(self._backlog) > MAX_BACKLOG
            return
        sending = self.socket.send(event).__await__()
        try:
            awaited = next(sending)
        except StopIteration:
            return
        except (WebSocketDisconnect, RuntimeError):
            self._closed = self.blocked = True
            return
        self.blocked = True
        self._draining = asyncio.create_task(self._drain(_resume(sending, awaited)))

    async def _drain(self, sending: Awaitable[None]) -> None:
        try:
            await sending
            while self._backlog:
                await self.socket.send(self._backlog.popleft())
        except (WebSocketDisconnect, RuntimeError):
            self._closed = True
        self.blocked = self._closed
        while self.waiting and not self.blocked:
            resume = next(iter(self.waiting))
            del self.waiting[resume]
            resume()

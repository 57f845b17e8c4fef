"""How large every request's body may be, and how long it may take."""

import asyncio

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.config import MIB

USUAL_KIB = 64  # such a body is parsed on the loop that serves the beds
PATIENCE = 30.0  # seconds for a caller to send or take a body, and a second more for each SLOWEST bytes moved
SLOWEST = 50_000


def seconds_for(size: int) -> float:
    return PATIENCE + size / SLOWEST


class _Body:
    def __init__(self, scope: Scope, receive: Receive) -> None:
        self.most, self.limit = USUAL_KIB << 10, f"{USUAL_KIB} KiB, which is all that this route takes"
        self._scope, self._receive = scope, receive
        self._size, self._complete, self._began = 0, False, asyncio.get_running_loop().time()

    def check(self) -> None:
        announced = int(Request(self._scope).headers.get("content-length", 0))
        if max(announced, self._size) > self.most:
            raise Refusal("too_large", f"the body is larger than {self.limit}", 413)

    async def receive(self) -> Message:
        if self._complete:  # all that can follow is the news that the caller has gone
            return await self._receive()
        self.check()
        try:
            async with asyncio.timeout_at(self._began + seconds_for(self._size)):
                message = await self._receive()
        except TimeoutError:
            raise Refusal("timeout", "the body arrived too slowly; send it again", 408) from None
        self._size, self._complete = self._size + len(message.get("body", b"")), not message.get("more_body")
        self.check()
        return message


def limiting_bodies(app: ASGIApp) -> ASGIApp:
    """`app`, whose routes get a `Refusal` when they read beyond a limit."""

    async def limit(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            body = scope["limited_body"] = _Body(scope, receive)
            receive = body.receive
        await app(scope, receive, send)

    return limit


def allow_large_body(request: Request, mib: int) -> None:
    """For a body that goes to a worker. One that is announced to be larger still is refused at once."""
    body: _Body = request.scope["limited_body"]
    body.most, body.limit = mib * MIB, f"{mib} MiB (--max-body-mib); send it in parts"
    body.check()

"""One WebSocket, as routes and streams use it."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from starlette.websockets import WebSocket

from plethflow_service.access.callers import Caller, address_of
from plethflow_service.connections.websocket import Handler, SocketLink
from plethflow_service.protocol.encoding import to_json
from plethflow_service.protocol.framing import frame
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import Metrics

CLOSE_CODES = {"shutting_down": 1012, "at_capacity": 1013, "unavailable": 1013, "internal": 1011}
VIEWER_PATIENCE = 120.0  # seconds for an answer to a ping; longer than the history, so a slow reader is told its loss


class Peer:
    """Sending never waits. Whoever has much to send looks at `blocked` first, and joins `waiting`."""

    def __init__(self, socket: WebSocket, metrics: Metrics) -> None:
        self.socket = socket
        self.caller: Caller | None = None
        self.waiting: dict[Callable[[], None], None] = {}  # called in turn once the socket has room again
        self._link: SocketLink = socket.scope["state"].pop("link")
        self._link.on_room = self._resume
        self._count_refusal = self._link.on_refusal = partial(metrics.refused, address=address_of(socket))
        self._handler: Handler | None = None
        self._taken: str | bytes | None = None
        self._held = False
        self.write = self._link.write

    @property
    def blocked(self) -> bool:
        return self._link.blocked

    def admit(self, caller: Caller, patience: float = VIEWER_PATIENCE) -> None:
        self.caller, self._link.known, self._link.ping_timeout = caller, True, patience

    async def serve(self, take: Callable[[str | bytes], bool]) -> bool:
        """Give each message to `take` until it returns True or raises. Returns False if the socket closed first."""
        link = self._link
        done: asyncio.Future[bool] = link.loop.create_future()

        def handle(message: str | bytes) -> None:
            try:
                if take(message):
                    finish(True)
            except Exception as fault:
                finish(fault)

        def finish(outcome: bool | Exception = False) -> None:
            self._listen(None)
            if not done.done():
                done.set_exception(outcome) if isinstance(outcome, Exception) else done.set_result(outcome)

        link.on_close = finish
        self._listen(handle)
        try:
            return await done
        finally:
            finish()

    async def receive(self) -> str | bytes | None:
        """The next message, or None once the socket has closed. Cancelling loses nothing."""

        def take(message: str | bytes) -> bool:
            self._taken = message
            return True

        if self._taken is None:
            await self.serve(take)
        message, self._taken = self._taken, None
        return message

    def hold(self, held: bool) -> None:
        """Stop reading for now, or go on."""
        self._held = held
        self._listen(self._handler)

    def tell(self, kind: str, **fields: Any) -> None:
        self.write(frame(to_json({"type": kind, **fields})))

    def refuse(self, refusal: Refusal) -> None:
        if not self._link.exhausted and refusal.code != "shutting_down":  # thousands of those would slow the stop
            self._count_refusal(refusal.code)
        self.tell("error", **refusal.body())
        self.close(CLOSE_CODES.get(refusal.code, 1008))

    def close(self, code: int = 1000) -> None:
        self._link.close(code)

    def _listen(self, handler: Handler | None) -> None:
        self._handler = handler
        self._link.listen(None if self._held else handler)

    def _resume(self) -> None:
        while self.waiting and not self.blocked:
            resume = next(iter(self.waiting))
            del self.waiting[resume]
            resume()

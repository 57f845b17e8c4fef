"""WebSocket connections. The handshake goes through ASGI and the routes; the messages after it take a shorter way.

Through ASGI each message costs a queue, a task switch and two changes to the poller, and `send` waits for ever on a
peer that does not read. Here a message is handed straight to a function, and writing never waits.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import CloseCode
from websockets.protocol import State

from plethflow_service.connections.framing import frame
from plethflow_service.connections.lobby import MAX_GREETING
from plethflow_service.encoding import to_json

MAX_MESSAGE = 1 << 20  # 10 s at 1000 Hz, as any JSON writer spells it, is under a third of this
MAX_UNSENT = 1 << 23
SLICE = 1 << 13  # bytes parsed at a time
TURN = 0.002  # seconds of work after which others get a turn
LINGER = 2.0  # seconds for a peer to take our last words

Handler = Callable[[str | bytes], None]


def _nothing() -> None:
    pass


class SocketLink(WebSocketsSansIOProtocol):
    """Routes find it in `scope["state"]["link"]`, and use it through `Peer`."""

    def __init__(self, share: float, *, app_state: dict[str, Any], **options: Any) -> None:
        super().__init__(app_state={**app_state, "link": self}, **options)
        self.blocked = False  # the peer is not keeping up, or has gone
        self.on_room: Callable[[], None] = _nothing
        self.on_close: Callable[[], None] = _nothing
        self.on_refusal: Callable[[str], None] | None = None  # given the code of each that is made here
        self._handler: Handler | None = None
        self._share = share
        self._unparsed = b""
        self._inbox: deque[str | bytes] = deque()
        self._strange_bytes = 0
        self.known = False  # until the peer has been let in, it may send little
        self._resting = self._paused = self._working = self._heard = self._gone = False
        self._worked, self._since = 0.0, time.monotonic()

    @property
    def exhausted(self) -> bool:
        """No more messages will be handed on."""
        return self._gone and not self._inbox

    def listen(self, handler: Handler | None) -> None:
        """Hand messages to `handler`, or hold them back, and with them the peer."""
        self._handler = handler
        if handler is not None and not (self._resting or self._working):
            self._work()

    def write(self, framed: bytes) -> None:
        if self.conn.state is State.OPEN and not self.transport.is_closing():
            self.transport.write(framed)
            if self.blocked and self.transport.get_write_buffer_size() > MAX_UNSENT:
                self.transport.abort()

    def close(self, code: int) -> None:
        """Drop what is unread, say goodbye, and wait a little for the answer."""
        self._inbox.clear()
        if self.conn.state is State.OPEN and not self.transport.is_closing():
            self.conn.send_close(code)
            self.transport.write(b"".join(self.conn.data_to_send()))
        self.close_sent = True
        self._leave()
        if self.close_timer is None and not self.disconnected:
            self.close_timer = self.loop.call_later(LINGER, self.transport.abort)
            if not self._working:
                self.loop.call_soon(self._wake)

    def _leave(self) -> None:
        self.stop_keepalive()
        self._gone = self.blocked = True
        if not self._inbox:
            self.on_close()

    def data_received(self, data: bytes) -> None:
        self._unparsed += data
        self._heard = True
        self._work()

    def _work(self) -> None:
        """Parse and hand on messages for up to a turn. Then rest for long enough to keep within the share."""
        inbox, began = self._inbox, time.monotonic()
        self._working = True
        while not self._resting:
            if inbox:
                if self._handler is None:
                    break
                self._handler(inbox.popleft())
            elif self._unparsed and not self.transport.is_closing():
                data, self._unparsed = self._unparsed[:SLICE], self._unparsed[SLICE:]
                super().data_received(data)
                if not self.known:
                    self._check_greeting(len(data))
            else:
                break
            now = time.monotonic()
            self._worked, began = self._worked + now - began, now
            if self._worked > TURN:
                self._rest(now)
        self._working = False
        pause = self._resting or bool(inbox)
        if pause != self._paused and not self.transport.is_closing():
            self._paused = pause
            self.transport.pause_reading() if pause else self.transport.resume_reading()
        if self._gone and not inbox:
            self.on_close()

    def _rest(self, now: float) -> None:
        rest = max(0.0, self._since + self._worked / self._share - now)
        self._worked, self._since = 0.0, now + rest
        if rest or self._inbox or self._unparsed:
            self._resting = True
            # At most a second, since time in which the whole process was held up is counted too.
            self.loop.call_later(min(max(rest, 0.001), 1.0), self._wake)

    def _wake(self) -> None:
        self._resting, self._since = False, time.monotonic()
        self._work()

    def send_receive_event_to_app(self) -> None:
        data, self.frames = b"".join(self.frames), []
        if not self._gone:
            try:
                self._inbox.append(data.decode() if self.curr_msg_data_type == "text" else data)
            except UnicodeDecodeError:
                self._refuse("invalid_message", "a text message must be UTF-8", CloseCode.INVALID_DATA)

    def _check_greeting(self, size: int) -> None:
        self._strange_bytes += size
        if self._strange_bytes > MAX_GREETING:
            self._refuse("too_large", f"the first message is over {MAX_GREETING} bytes", CloseCode.MESSAGE_TOO_BIG)
            if self._strange_bytes > 2 * MAX_GREETING:
                self._unparsed = b""
                self.transport.close()

    def _refuse(self, code: str, message: str, close_code: int) -> None:
        if self.handshake_complete and not self._gone:
            if self.on_refusal is not None:
                self.on_refusal(code)
            self.transport.write(frame(to_json({"type": "error", "code": code, "message": message})))
            self.close(close_code)

    def handle_parser_exception(self) -> None:
        """Unlike uvicorn, say what was wrong, and linger so that a peer that is still sending gets to read it."""
        if not self.handshake_complete:
            self.transport.abort()
        elif self.conn.close_sent is not None and self.conn.close_sent.code == CloseCode.MESSAGE_TOO_BIG:
            self._refuse("too_large", f"a message is over {MAX_MESSAGE} bytes; send up to 10 s of values in each", 1009)
        else:
            self._refuse("invalid_message", "a frame breaks the WebSocket protocol", CloseCode.PROTOCOL_ERROR)
        if not self.transport.is_closing() and (goodbye := b"".join(self.conn.data_to_send())):
            self.transport.write(goodbye)
            if self.transport.can_write_eof():
                self.transport.write_eof()

    def handle_ping(self) -> None:
        super().handle_ping()
        if self.transport.get_write_buffer_size() > MAX_UNSENT:
            self.transport.abort()

    def start_keepalive(self) -> None:
        """The handshake is over. Its headers would otherwise be kept for as long as the socket."""
        self.request.headers.clear()
        self.response.headers.clear()
        super().start_keepalive()

    def send_keepalive_ping(self) -> None:
        self._heard = False
        super().send_keepalive_ping()

    def keepalive_timeout(self) -> None:
        """A peer that sends is alive, even if it never reads our ping."""
        if self._heard or self._paused:
            self.schedule_ping()
        else:
            self.transport.abort()

    def pause_writing(self) -> None:
        self.blocked = True

    def resume_writing(self) -> None:
        self.blocked = self._gone
        self.loop.call_soon(self.on_room)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._leave()
        self.app_state.clear()  # it refers back to this object

"""An open WebSocket, on the sans-I/O protocol of `websockets`.

Through ASGI each message costs a queue, a task switch and two changes to the poller, and `send` waits for ever on a
peer that does not read. Here a message is handed straight to a function, and writing never waits.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from websockets.frames import CloseCode, Frame, Opcode
from websockets.protocol import Protocol, Side, State

from plethflow_service.connections.lobby import MAX_GREETING
from plethflow_service.protocol.encoding import to_json
from plethflow_service.protocol.framing import frame, lone_message, masked_size

MAX_MESSAGE = 1 << 20  # 10 s at 1000 Hz, as any JSON writer spells it, is under a third of this
MAX_UNSENT = 1 << 23
SLICE = 1 << 13  # bytes parsed at a time
TURN = 0.002  # seconds of work after which others get a turn
LINGER = 2.0  # seconds for a peer to take our last words
PING = Frame(Opcode.PING, b"").serialize(mask=False)

Handler = Callable[[str | bytes], None]


def _nothing() -> None:
    pass


class SocketLink(asyncio.Protocol):
    """Routes find it in `scope["state"]["link"]`, and use it through `Peer`. It is in `links` while connected."""

    def __init__(
        self, transport: asyncio.Transport, share: float, ping_interval: float | None, links: set["SocketLink"]
    ) -> None:
        self.loop, self.transport = asyncio.get_running_loop(), transport
        self.blocked = False  # the peer is not keeping up, or has gone
        self.known = False  # until the peer has been let in, it may send little
        self.ping_timeout = 20.0
        self.on_room: Callable[[], None] = _nothing
        self.on_close: Callable[[], None] = _nothing
        self.on_refusal: Callable[[str], None] | None = None  # given the code of each that is made here
        self._share, self._ping_interval, self._links = share, ping_interval, links
        self._protocol = Protocol(Side.SERVER, state=State.OPEN, max_size=MAX_MESSAGE)
        self._handler: Handler | None = None
        self._unparsed = b""
        self._begun = 0  # bytes that the protocol holds of a frame that is not whole
        self._fragments: tuple[Opcode, bytearray] | None = None
        self._inbox: deque[str | bytes] = deque()
        self._strange_bytes = 0
        self._resting = self._paused = self._working = self._gone = False
        self._worked, self._since = 0.0, time.monotonic()
        self._heard, self._pinged = True, 0.0
        self._timer: asyncio.TimerHandle | None = None  # for the next ping, or once gone for the end

    @property
    def exhausted(self) -> bool:
        """No more messages will be handed on."""
        return self._gone and not self._inbox

    def open(self, acceptance: bytes) -> None:
        """Take over the transport, which has been paused, and finish the handshake."""
        if self.transport.is_closing():
            self._gone = self.blocked = True
            return
        self._links.add(self)
        self.transport.set_protocol(self)
        self.transport.write(acceptance)
        if self._ping_interval:
            self._timer = self.loop.call_later(self._ping_interval, self._keep_alive, self._ping_interval)
        if not self.transport.is_closing():
            self.transport.resume_reading()

    def listen(self, handler: Handler | None) -> None:
        """Hand messages to `handler`, or hold them back, and with them the peer."""
        self._handler = handler
        if handler is not None and not (self._resting or self._working):
            self._work()

    def write(self, framed: bytes) -> None:
        if not (self._gone or self.transport.is_closing()):
            self.transport.write(framed)
            if self.blocked and self.transport.get_write_buffer_size() > MAX_UNSENT:
                self.transport.abort()

    def close(self, code: int) -> None:
        """Drop what is unread, say goodbye, and wait a little for the answer."""
        self._inbox.clear()
        if not self._gone and self._protocol.state is State.OPEN:
            self._protocol.send_close(code)
            self._answer()
        self._leave()
        if not self._working:
            self.loop.call_soon(self._wake)

    def _leave(self) -> None:
        if not self._gone:
            self._gone = self.blocked = True
            if self._timer is not None:
                self._timer.cancel()
            if self in self._links:
                self._timer = self.loop.call_later(LINGER, self.transport.abort)
        if not self._inbox:
            self.on_close()

    def data_received(self, data: bytes) -> None:
        self._heard = True
        # Nearly every read is one whole message, which needs no parser.
        settled = self.known and not (self._unparsed or self._begun or self._fragments or self._gone)
        if not settled or (message := lone_message(data)) is None:
            self._unparsed += data
        elif self._handler is None or self._inbox or self._resting:
            self._inbox.append(message)
        else:
            began, self._working = time.monotonic(), True
            self._handler(message)
            now, self._working = time.monotonic(), False
            self._worked += now - began
            if self._worked > TURN:
                self._rest(now)
            if not (self._resting or self._gone):
                return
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
                self._parse(data)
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

    def _parse(self, data: bytes) -> None:
        protocol = self._protocol
        protocol.receive_data(data)
        self._begun += len(data)
        for event in protocol.events_received():
            assert isinstance(event, Frame)
            self._begun -= masked_size(len(event.data))
            if event.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT) and not self._gone:
                self._gather(event)
        if protocol.parser_exc is not None:
            if protocol.close_sent is not None and protocol.close_sent.code == CloseCode.MESSAGE_TOO_BIG:
                mend = "send up to 10 s of values in each"
                self._refuse("too_large", f"a message is over {MAX_MESSAGE} bytes; {mend}", CloseCode.MESSAGE_TOO_BIG)
            else:
                self._refuse("invalid_message", "a frame breaks the WebSocket protocol", CloseCode.PROTOCOL_ERROR)
        self._answer()
        if protocol.close_rcvd is not None:
            self.transport.close()
            self._leave()
        elif not self.known:
            self._check_greeting(len(data))

    def _gather(self, part: Frame) -> None:
        kind, data = self._fragments or (part.opcode, bytearray())
        data += part.data
        self._fragments = None if part.fin else (kind, data)
        if part.fin:
            try:
                self._inbox.append(data.decode() if kind is Opcode.TEXT else bytes(data))
            except UnicodeDecodeError:
                self._refuse("invalid_message", "a text message must be UTF-8", CloseCode.INVALID_DATA)

    def _answer(self) -> None:
        """Send the protocol's pongs and goodbyes. Its end is a half close, so a peer still sending can read them."""
        transport = self.transport
        for data in self._protocol.data_to_send():
            if transport.is_closing():
                return
            if data:
                transport.write(data)
            elif transport.can_write_eof():
                with suppress(OSError):  # the peer has reset the connection
                    transport.write_eof()
        if not transport.is_closing() and transport.get_write_buffer_size() > MAX_UNSENT:
            transport.abort()

    def _check_greeting(self, size: int) -> None:
        self._strange_bytes += size
        if self._strange_bytes > MAX_GREETING:
            self._refuse("too_large", f"the first message is over {MAX_GREETING} bytes", CloseCode.MESSAGE_TOO_BIG)
            if self._strange_bytes > 2 * MAX_GREETING:
                self._unparsed = b""
                self.transport.close()

    def _refuse(self, code: str, message: str, close_code: int) -> None:
        if not self._gone:
            if self.on_refusal is not None:
                self.on_refusal(code)
            self.write(frame(to_json({"type": "error", "code": code, "message": message})))
            self.close(close_code)

    def _keep_alive(self, interval: float) -> None:
        """A peer that sends anything is alive, even if it never reads our ping."""
        now = time.monotonic()
        if self._heard or self._paused:
            self._heard, self._pinged = False, now
            self.write(PING)
        if (patience := self._pinged + self.ping_timeout - now) <= 0:
            self.transport.abort()
        else:
            self._timer = self.loop.call_later(min(interval, patience), self._keep_alive, interval)

    def pause_writing(self) -> None:
        self.blocked = True

    def resume_writing(self) -> None:
        self.blocked = self._gone
        self.loop.call_soon(self.on_room)

    def connection_lost(self, exc: Exception | None) -> None:
        self._links.discard(self)
        if self._timer is not None:
            self._timer.cancel()
        self._leave()

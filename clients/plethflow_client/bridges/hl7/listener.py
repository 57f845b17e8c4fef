"""An MLLP server that passes each monitor's pleth on as a device would."""

import asyncio
import ipaddress
import ssl
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from plethflow_client.bridges.events import LOST_AFTER, Event, Start, Tell
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.bed import Bed, stream_name
from plethflow_client.bridges.hl7.message import Malformed, Message
from plethflow_client.bridges.hl7.reading import Report, read_reports, waves_passed_over
from plethflow_client.bridges.hl7.writing import acknowledgement
from plethflow_client.bridges.sender import Destination, Sender
from plethflow_client.errors import ClientError

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

MOST_BEDS = 1000
MOST_NAMED = 200  # waves that were passed over
HANDSHAKE_SECONDS = 10.0
REST_AFTER_REFUSAL = 10.0  # seconds for which a bed that the server refused is not offered again
CLOCK_SLACK = 60.0
REPEAT_AFTER = 60.0  # seconds before the same complaint is made again
FATAL = frozenset({"unauthorized", "refused", "unreachable"})  # no other bed would fare better


@dataclass(frozen=True, slots=True)
class Rules:
    """With nothing `allowed`, any peer is. Without `monitor_clock`, an episode's time comes from its arrival."""

    allowed: Sequence[Network] = ()
    tls: ssl.SSLContext | None = None
    max_connections: int = 400
    monitor_clock: bool = True
    idle_timeout: float = 300.0
    lost_after: float = LOST_AFTER
    pleth_names: tuple[str, ...] = ()


class Rejected(Exception):
    """A sound message that cannot be taken now."""


@dataclass(slots=True)
class Place:
    bed: Bed
    sender: Sender
    refusal: str | None = None


class Listener:
    def __init__(self, destination: Destination, rules: Rules, tell: Tell) -> None:
        self._destination, self._rules, self._tell = destination, rules, tell
        self._places: dict[str, Place] = {}
        self._connections: set[asyncio.StreamWriter] = set()
        self._deliveries: set[asyncio.Task[None]] = set()
        self._complaints: dict[str, float] = {}
        self._named: set[str] = set()
        self._fatal: Exception | None = None

    @property
    def unacknowledged(self) -> int:
        return sum(place.sender.unacknowledged for place in self._places.values() if not place.refusal)

    async def listen(self, host: str, port: int) -> asyncio.Server:
        return await asyncio.start_server(self._serve, host, port, backlog=self._rules.max_connections)

    async def run(self, server: asyncio.Server) -> None:
        """Until cancelled, or refused by the server in a way that concerns every bed."""
        try:
            while self._fatal is None:
                await asyncio.sleep(min(1, self._rules.lost_after / 4))
                self._review(time.monotonic())
            raise self._fatal
        finally:
            server.close()
            for writer in self._connections:
                writer.close()
            for delivery in self._deliveries:
                delivery.cancel()
            await asyncio.gather(*self._deliveries, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = (writer.get_extra_info("peername") or ["0.0.0.0"])[0]
        try:
            if self._admits(peer):
                self._connections.add(writer)
                if self._rules.tls:  # only now, so that the limits hold for handshakes too
                    await writer.start_tls(self._rules.tls, ssl_handshake_timeout=HANDSHAKE_SECONDS)
                await self._converse(reader, writer, peer)
        except ssl.SSLError as fault:
            self._complain(f"{peer}: TLS failed ({fault.reason}).")
        except (OSError, asyncio.CancelledError):
            pass  # the monitor will connect again
        finally:
            self._connections.discard(writer)
            writer.transport.abort() if writer.transport.get_write_buffer_size() else writer.close()

    def _admits(self, peer: str) -> bool:
        address = ipaddress.ip_address(peer)
        if self._rules.allowed and not any(address in network for network in self._rules.allowed):
            self._complain(f"{peer} is turned away: --allow does not cover it.")
        elif len(self._connections) >= self._rules.max_connections:
            self._complain(f"A peer is turned away: --max-connections is {self._rules.max_connections}.")
        else:
            return True
        return False

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, peer: str) -> None:
        frames, loop, opening = mllp.Unwrapper(), asyncio.get_running_loop(), b""
        async with asyncio.timeout(self._rules.idle_timeout) as silence:
            while data := await reader.read(1 << 16):
                # Any web page can have a browser post to loopback, and MLLP skips what comes before a frame.
                if (opening := (opening + data[:5])[:5]) == b"POST ":
                    self._complain(f"{peer} is turned away: it speaks HTTP, and this port takes MLLP.")
                    return
                for text in frames.feed(data):
                    if writer.is_closing():
                        return
                    if answer := self.answer(text, peer):
                        writer.write(mllp.wrap(answer))
                        await writer.drain()
                    silence.reschedule(loop.time() + self._rules.idle_timeout)
                    await asyncio.sleep(0)  # a peer with much to say takes its turn

    def answer(self, text: str, peer: str) -> str | None:
        message, code, why = None, "AA", ""
        try:
            message = Message(text, self._rules.pleth_names)
            if message.kind[0] == "ACK":
                return None
            # Every bed is named first, so that a malformed message leaves no trace.
            reports = read_reports(message, None if self._rules.monitor_clock else date.today())
            self._name_once(waves_passed_over(message), peer)
            for stream, report in [(stream_name(each.place, message.device), each) for each in reports]:
                try:
                    self._take(stream, report, message.control_id, (peer, message.device, report.place, report.site))
                except Rejected as refusal:
                    code, why = "AR", f"{stream}: {refusal}"
        except Malformed as fault:
            code, why = "AE", str(fault)
        if why:
            self._complain(f"{peer} was answered {code}: {why}.")
        if message is not None and not message.wants_answer(code == "AA"):
            return None  # it would lie unread, and in the end stop the connection
        return acknowledgement(message, code, why, datetime.now(UTC))

    def _name_once(self, waves: list[str], peer: str) -> None:
        names = dict.fromkeys(ascii(name[:80]) for name in waves)
        if new := [name for name in names if name not in self._named][: MOST_NAMED - len(self._named)]:
            self._named.update(new)
            mend = "If one is the pleth, give its code with --pleth"
            self._tell(f"Passing over waves from {peer} that are not known as a pleth: {', '.join(new)}. {mend}.")

    def _take(self, stream: str, report: Report, control_id: str, monitor: object) -> None:
        now, place = time.monotonic(), self._places.get(stream)
        if place is None and not report.waves and not report.demonstration:
            return  # numbers alone make no episode, but may tell what the next waves are
        place = place or self._open(stream, monitor, now)
        if place.refusal:
            raise Rejected(place.refusal)
        if report.waves and not place.bed.admits(monitor, now):
            raise Rejected("another monitor is sending for this bed; give each its own PV1-3")
        if place.sender.full:
            raise Rejected("the server has been away for too long, and no more can be held")
        self._pass_on(stream, place, place.bed.take(report, control_id, monitor, now))

    def _pass_on(self, stream: str, place: Place, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Start) and event.replay:
                self._complain(f"{stream}: the monitor is in a demonstration or test mode, so this is a replay.")
            if isinstance(event, Start) and (began := event.start_time):
                if not self._rules.monitor_clock:
                    event = replace(event, start_time=None)
                elif abs(ahead := began.timestamp() - time.time()) > CLOCK_SLACK:
                    off = f"{abs(ahead) / 60:,.0f} min {'ahead' if ahead > 0 else 'behind'}"
                    mend = "set it, or use --clock arrival"
                    self._complain(f"{stream}: the monitor's clock is {off}, and results will carry its time; {mend}.")
            place.sender.put(event)

    def _open(self, stream: str, monitor: object, now: float) -> Place:
        if len(self._places) >= MOST_BEDS:
            raise Rejected(f"the bridge already has {MOST_BEDS} beds")
        sender = Sender(
            self._destination,
            stream,
            # What concerns the link is the same for every bed, and is said once.
            lambda notice: self._complain(
                f"Warning: {'' if notice['code'].startswith('link') else f'{stream}: '}{notice['message']}"
            ),
            lambda episode: self._tell(f"{stream}: episode {episode} has begun."),
        )
        self._places[stream] = place = Place(Bed(monitor, now), sender)
        delivery = asyncio.create_task(self._deliver(stream, place))
        self._deliveries.add(delivery)
        delivery.add_done_callback(self._deliveries.discard)
        return place

    async def _deliver(self, stream: str, place: Place) -> None:
        try:
            await place.sender.run()
        except Exception as fault:
            if not isinstance(fault, ClientError) or fault.code in FATAL:
                self._fatal = fault
            place.refusal = f"the server refused: {fault}"
            self._complain(f"{stream}: {place.refusal}")
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(REST_AFTER_REFUSAL)
            del self._places[stream]

    def _review(self, now: float) -> None:
        for stream, place in list(self._places.items()):
            if not place.refusal and now - place.bed.heard >= self._rules.lost_after:
                if ending := list(place.bed.end(source_lost=True)):
                    self._tell(f"{stream}: no pleth for {self._rules.lost_after:g} s, so the episode ends as lost.")
                    self._pass_on(stream, place, ending)
                elif place.sender.idle:
                    self._places.pop(stream).sender.finish()
        self._complaints = {text: at for text, at in self._complaints.items() if now - at < REPEAT_AFTER}

    def _complain(self, text: str) -> None:
        """A fault comes with each message, and must not fill the log."""
        if text not in self._complaints and len(self._complaints) < MOST_BEDS:
            self._complaints[text] = time.monotonic()
            self._tell(text)

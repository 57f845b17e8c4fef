"""Keeping this node's copy of a stream in step with the log."""

import asyncio
import time
from dataclasses import replace

from plethflow import Result
from plethflow.serving import Backlog
from plethflow_client.messages import State
from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.client import number_in
from plethflow_service.cluster.connection import Listener
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.reader import Reader, Stored
from plethflow_service.cluster.recovery import Ready, Standby
from plethflow_service.live.episode import clock_in, readings_in
from plethflow_service.live.stream import Stream
from plethflow_service.runtime.config import Config

HEARTBEAT = 2.0  # seconds; a node with a device writes at least this often
LEASE = 3 * HEARTBEAT


def state_after(entry: Entry, silence: float, config: Config) -> State:
    """A stream's state once nothing has followed `entry` for a while. A node that dies cannot say so itself."""
    if entry.state == "ended":
        return "ended" if silence < config.resume_window else "waiting"
    if silence >= LEASE:
        return "disconnected"
    return "stalled" if entry.state == "live" and silence >= config.stall_after else entry.state


def from_index(result: Result, index: int) -> Result | None:
    if result.index + len(result) <= index:
        return None
    whole = Backlog(result.sample_rate, int(len(result) / result.sample_rate) + 1)
    whole.append(result)
    return whole.read(index, len(result))


def _written_at(entry: Entry | None) -> float | None:
    return None if entry is None else entry.time


class Mirror:
    """Subscribers are shown only what is in the log, in its order, whichever node wrote it."""

    def __init__(self, stream: Stream, broker: Broker, reader: Reader, config: Config) -> None:
        self.stream, self._broker, self._reader, self._config = stream, broker, reader, config
        self.sequence = 0
        self.behind = False
        self.lock = asyncio.Lock()
        self.users = 0
        self.review_at = 0.0  # before this, silence means nothing
        self._patience = min(config.stall_after, config.resume_window, LEASE)
        self._last: Entry | None = None
        self._heard = 0.0
        self._listener: Listener | None = None
        self._standby = Standby()
        self._early: list[tuple[bytes, bytes]] | None = None
        self._written_at: float | None = None  # of the entry at `sequence`, a number that a lost log gives out again
        self._shown: Entry | None = None  # the last before the log was lost

    @property
    def following(self) -> bool:
        return self._listener is not None

    def apply(self, sequence: int, entry: Entry | None, age: float = 0.0) -> None:
        if sequence <= self.sequence:
            return
        self.sequence, self._written_at = sequence, _written_at(entry)
        if entry is None:
            return
        before, self._last, self._heard = self._last, entry, time.monotonic() - age
        self.review_at = self._heard + self._patience
        if self._listener is not None:
            self._standby.follow(sequence, entry)
        result, history = entry.result, self.stream.history
        if result is not None and history and history.info.id == entry.info.id and result.index < history.end:
            result = from_index(result, history.end)  # the broker lost entries, and what was shown is never revised
        self.stream.show(entry.info, entry.state, entry.warning, result)
        if entry.notes and (before is None or before.notes != entry.notes or before.info.id != entry.info.id):
            self.stream.show_clock(clock_in(entry.notes, entry.info))
            if (readings := readings_in(entry.notes)) is not None:
                self.stream.show_readings(readings)

    def apply_old(self, found: list[Stored]) -> None:
        now = time.time()
        for sequence, entry in found:
            if entry is None or not self._was_shown(entry):
                self.apply(sequence, entry, max(0.0, now - entry.time) if entry else 0.0)
            elif sequence > self.sequence:
                self.sequence, self._written_at = sequence, entry.time

    def standby(self, last: Stored) -> Ready | None:
        """The episode's filter, if this node has followed the stream up to `last`."""
        ready = self._standby.take()
        return ready if (last.sequence, _written_at(last.entry)) == (self.sequence, self._written_at) else None

    def rewind(self) -> None:
        """The log no longer has the entry that was last applied, so its sequence number means nothing."""
        self.sequence, self._written_at, self._shown = 0, None, self._last
        self._standby.forget()

    def _was_shown(self, entry: Entry) -> bool:
        shown = self._shown
        if shown is None or entry.time > shown.time:
            return False
        return entry.info.id != shown.info.id or entry.received <= shown.received

    def review(self, now: float) -> bool:
        """Show what silence means. Returns whether that changed the state."""
        last, stream = self._last, self.stream
        if last is None or (state := state_after(last, now - self._heard, self._config)) == stream.state:
            return False
        if state == "waiting":
            self._last = None
            self._standby.forget()
            stream.forget()
        elif self._broker.usable or stream.state == "live":
            stream.show(last.info, state, last.warning)
        return True

    async def follow(self) -> None:
        """Listen for what other nodes write, and read whatever was missed. The caller holds `lock`."""
        if self._listener is None:
            subject = self._broker.subject("live", self.stream.name)
            self._listener = await self._broker.connection.tap(subject, self._arrived)
        early = self._early = []
        self.behind = False
        try:
            await self._catch_up()
        except BaseException:
            self.behind = True
            raise
        finally:
            self._early = None
        for message in early:
            self._arrived(b"", *message)
        self.review(time.monotonic())

    async def _catch_up(self) -> None:
        name, known, written_at = self.stream.name, self.sequence, self._written_at
        last = await self._reader.last(name)
        first = last.starts.recent
        if known:
            found = await self._reader.between(name, known, last.sequence) if last.sequence > known else [last]
            if found and (found[0].sequence, _written_at(found[0].entry)) == (known, written_at):
                self.apply_old(found)
                return
            self.rewind()
            first = last.starts.history
        if last.sequence:
            self.apply_old(await self._reader.between(name, first, last.sequence))
        shown = self._last
        if shown is None or shown.state == "ended" or self.sequence != last.sequence:
            return
        if last.entry is None or last.entry.info.id != shown.info.id:
            self._last, self._heard = replace(shown, state="ended"), time.monotonic()  # it is lost with the log
            self.stream.show(shown.info, "ended", None)

    async def reach_back(self, index: int) -> None:
        """Read the older history, if `index` needs it. Until then it is left, since it is most of a takeover's cost."""
        history, last = self.stream.history, self._last
        if history is None or last is None or history.complete or index >= history.start:
            return
        found = await self._reader.between(self.stream.name, Stored(self.sequence, last).starts.history, self.sequence)
        entries = (entry for _, entry in found if entry is not None and entry.info.id == history.info.id)
        history.prepend([entry.result for entry in entries if entry.result and entry.result.index < history.start])

    async def unfollow(self) -> None:
        listener, self._listener, self.behind = self._listener, None, False
        if listener is not None:
            await self._broker.connection.forget(listener)

    def _arrived(self, _: bytes, headers: bytes, data: bytes) -> None:
        """JetStream passes on each entry once it is stored, but only at most once: a gap means reading the log."""
        if number_in(headers, b"Nats-Last-Sequence:") == self.sequence:
            self.apply(number_in(headers, b"Nats-Sequence:"), Entry.decode(data))
        elif self._early is not None:  # the reading that is under way may close the gap
            self._early.append((headers, data))
        elif number_in(headers, b"Nats-Sequence:") != self.sequence:
            self.behind = True

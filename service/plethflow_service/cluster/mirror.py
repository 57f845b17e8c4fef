"""Keeping this node's copy of a stream in step with the log."""

import asyncio
import time
from contextlib import suppress

from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.errors import Error as NatsError

from plethflow_client.messages import State
from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.reader import Reader, Stored
from plethflow_service.cluster.record import Record
from plethflow_service.config import Config
from plethflow_service.live.stream import Stream

HEARTBEAT = 2.0  # seconds; a node with a device writes at least this often
LEASE = 3 * HEARTBEAT


def state_after(record: Record, silence: float, config: Config) -> State:
    """A stream's state once nothing has followed `record` for a while. A node that dies cannot say so itself."""
    if record.state == "ended":
        return "ended" if silence < config.resume_window else "waiting"
    if silence >= LEASE:
        return "disconnected"
    return "stalled" if record.state == "live" and silence >= config.stall_after else record.state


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
        self._last: Record | None = None
        self._heard = 0.0
        self._subscription: Subscription | None = None

    @property
    def following(self) -> bool:
        return self._subscription is not None

    def apply(self, sequence: int, record: Record | None, age: float = 0.0) -> None:
        if sequence <= self.sequence:
            return
        self.sequence = sequence
        if record is None:
            return
        self._last, self._heard = record, time.monotonic() - age
        self.review_at = self._heard + self._patience
        result, history = record.result, self.stream.history
        if result is not None and history and history.info.id == record.info.id and result.index < history.end:
            result = None  # the broker lost its newest records, and what was shown is never revised
        self.stream.show(record.info, record.state, record.warning, result)

    def apply_old(self, found: list[Stored]) -> None:
        now = time.time()
        for sequence, record in found:
            self.apply(sequence, record, max(0.0, now - record.time) if record else 0.0)

    def review(self, now: float) -> bool:
        """Show what silence means. Returns whether that changed the state."""
        last, stream = self._last, self.stream
        if last is None or (state := state_after(last, now - self._heard, self._config)) == stream.state:
            return False
        if state == "waiting":
            self._last = None
            stream.forget()
        elif self._broker.usable or stream.state == "live":
            stream.show(last.info, state, last.warning)
        return True

    async def follow(self) -> None:
        """Listen for what other nodes write, and read whatever was missed. The caller holds `lock`."""
        if self._subscription is None:
            subject = self._broker.subject("live", self.stream.name)
            self._subscription = await self._broker.client.subscribe(subject, cb=self._arrived)
        self.behind = False
        try:
            known = self.sequence
            last = await self._reader.last(self.stream.name)
            if last.sequence < known:  # the broker's store was lost, or lost its end
                self.sequence = 0
            if last.sequence > self.sequence:
                first = self.sequence + 1 if self.sequence else last.starts.recent
                self.apply_old(await self._reader.between(self.stream.name, first, last.sequence))
        except BaseException:
            self.behind = True
            raise
        self.review(time.monotonic())

    async def reach_back(self, index: int) -> None:
        """Read the older history, if `index` needs it. Until then it is left, since it is most of a takeover's cost."""
        history, last = self.stream.history, self._last
        if history is None or last is None or history.complete or index >= history.start:
            return
        found = await self._reader.between(self.stream.name, Stored(self.sequence, last).starts.history, self.sequence)
        records = (record for _, record in found if record is not None and record.info.id == history.info.id)
        history.prepend([record.result for record in records if record.result and record.result.index < history.start])

    async def unfollow(self) -> None:
        subscription, self._subscription, self.behind = self._subscription, None, False
        if subscription is not None:
            with suppress(NatsError):
                await subscription.unsubscribe()

    async def _arrived(self, message: Msg) -> None:
        """JetStream passes on each record once it is stored, but only at most once: a gap means reading the log."""
        headers = message.headers or {}
        sequence, previous = int(headers["Nats-Sequence"]), int(headers["Nats-Last-Sequence"])
        if previous != self.sequence:
            async with self.lock:  # whoever is reading the log may be about to close the gap
                pass
        if previous == self.sequence:
            self.apply(sequence, Record.decode(message.data))
        elif sequence != self.sequence:
            self.behind = True

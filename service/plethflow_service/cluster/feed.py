"""An episode whose every step goes to the log before it is acknowledged or shown."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from plethflow import Result
from plethflow_client.messages import MAX_MESSAGE_SECONDS
from plethflow_service.cluster.checkpoints import Checkpoints
from plethflow_service.cluster.entry import NO_SAMPLES, NO_STARTS, Entry
from plethflow_service.cluster.mirror import HEARTBEAT, Mirror
from plethflow_service.cluster.reader import Stored
from plethflow_service.cluster.writer import Writer
from plethflow_service.live.decoding import Samples
from plethflow_service.live.episode import Episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import SUPERSEDED
from plethflow_service.live.summary import Readings
from plethflow_service.live.watch import Loss
from plethflow_service.protocol.refusal import Refusal

ENTRY_SAMPLES = 8192  # keeps an entry under MAX_BYTES
UNSAFE_SECONDS = 2 * MAX_MESSAGE_SECONDS  # of signal waiting for the log, beyond which the device is not read
UNSAFE_ENTRIES = 500  # the same, for a device that sends little but readings

RESUME = Refusal("unavailable", 'the log has changed under this node; send "start" with "episode" to resume', 503)
BEGIN_ANEW = Refusal(
    "unknown_episode", 'the broker has lost that episode; send "start" without "episode" to begin anew'
)


class LoggedFeed(Feed):
    """One entry is on its way at a time, since each must name the one before. What comes meanwhile is merged."""

    def __init__(
        self,
        mirror: Mirror,
        episode: Episode,
        writer: Writer,
        node: str,
        checkpoints: Checkpoints,
        retire: Callable[[Entry | None], None],
    ) -> None:
        super().__init__(mirror.stream, episode)
        self._mirror, self._writer, self._node, self._retire = mirror, writer, node, retire
        self._rate, self._logged = episode.info.settings.sample_rate, episode.received
        self._queue: deque[tuple[Entry, float]] = deque()  # each with the time that its first samples arrived
        self._checkpoints, self._written = checkpoints, time.monotonic()
        history = mirror.stream.history
        self._vitals = history.vitals[-1] if history and history.vitals else None
        self._idle = asyncio.Event()
        self._idle.set()
        self._held, self._began = False, time.time()
        self._shut_out: Refusal | None = None
        self._notes = episode.notes()

    def publish(self, samples: Samples | None = None, result: Result | None = None) -> None:
        if self._shut_out:
            return
        self._written, episode = time.monotonic(), self.episode
        if samples is None:
            self._notes = episode.notes()
        else:
            self._logged += len(samples)
        if result is not None and result.vitals:
            self._vitals = result.vitals[-1]
        if samples is None or result is None or not self._merge(samples, result):
            self._enqueue(NO_SAMPLES if samples is None else samples, result)
        if episode.state != "ended" and self._checkpoints.begin_if_due(self._logged, self._written):
            self._enqueue(NO_SAMPLES, None, episode.separator.save())
        self._pace_device()

    def publish_readings(self, readings: Readings) -> None:
        self.publish()

    def publish_review(self) -> None:
        self.publish()

    async def settle(self) -> None:
        await self._idle.wait()
        if self._shut_out:
            raise Refusal(*self._shut_out.args)

    def tick(self, now: float, stall_after: float) -> None:
        super().tick(now, stall_after)
        if now - self._written >= HEARTBEAT:
            self.confirm()

    def confirm(self) -> None:
        """Show that this node still has the device, or find out that the episode has moved on."""
        if self.device is not None and not self._queue and self.episode.state != "ended":
            self.publish()

    def _separate(self, samples: Samples) -> None:
        for at in range(0, len(samples), ENTRY_SAMPLES):
            super()._separate(samples[at : at + ENTRY_SAMPLES])

    def _merge(self, samples: Samples, result: Result) -> bool:
        if len(self._queue) < 2:
            return False
        last = self._queue[-1][0]
        if last.result is None or len(last.samples) + len(samples) > ENTRY_SAMPLES:
            return False
        last.samples, last.result = np.concatenate([last.samples, samples]), Result.join([last.result, result])
        last.received, last.vitals = self._logged, self._vitals
        return True

    def _enqueue(self, samples: Samples, result: Result | None, checkpoint: bytes = b"") -> None:
        episode = self.episode
        step = episode.state, episode.warning, self._logged, self._vitals, NO_STARTS
        notes = self._notes if len(samples) else self._notes | {"heard": time.time() - (self._written - episode.heard)}
        entry = Entry(episode.info, self._node, 0, *step, samples, result, checkpoint, notes)
        self._queue.append((entry, episode.since))
        if len(self._queue) == 1:
            self._idle.clear()
            self._write_next()

    def _write_next(self) -> None:
        entry = self._queue[0][0]
        entry.starts = self._checkpoints.starts(entry.received)
        self._writer.append(self.stream.name, self._mirror.sequence, entry, self._stored)

    def _stored(self, sequence: int | Stored) -> None:
        entry = None
        if isinstance(sequence, Stored):
            self._shut_out = self._give_way(sequence)
            self._queue.clear()
            if self.device is not None:
                self.device.refuse(self._shut_out)
        else:
            entry, arrival = self._queue.popleft()
            if entry.checkpoint:
                self._checkpoints.stored(sequence, entry.received)
            self._mirror.apply(sequence, entry)
            self._secured(entry.received, arrival)
            if self._queue:
                self._write_next()
            self._pace_device()
        if not self._queue:
            self._idle.set()
            if self._shut_out or self.episode.state in ("disconnected", "ended"):
                self._retire(entry)

    def _give_way(self, last: Stored) -> Refusal:
        """What the device should do, now that the log ends with `last` and not with this feed's entry."""
        info, entry = self.episode.info, last.entry
        ours = entry is not None and entry.info.id == info.id
        older = entry is not None and (entry.node == self._node or entry.time < self._began)
        if last.sequence and not (older and last.sequence < self._mirror.sequence):
            # Another node wrote. It may only have taken a long outage for a device that had gone.
            return RESUME if entry and ours and entry.state in ("disconnected", "ended") else SUPERSEDED
        kept = entry.received if entry and ours else 0
        held = ours and kept >= self._acked  # a device forgets only what was acknowledged
        loss = Loss(self.stream.name, info, self.episode.clock.anchors, kept, self.safe)
        loss.log("log_lost")
        if kept < self._acked:
            loss.post(self.stream.roster)
        if self.device is not None and (kept < self.safe or not held):
            lost = f"{self.safe - kept} samples ({(self.safe - kept) / self._rate:.1f} s) from index {kept}"
            mend = "they can be sent again" if held else "the episode cannot go on, and a new one must begin"
            self.device.tell("warning", code="log_lost", message=f"the broker lost {lost} of {info.id}; {mend}")
        return RESUME if held else BEGIN_ANEW

    def _pace_device(self) -> None:
        held = self._logged - self.safe > UNSAFE_SECONDS * self._rate or len(self._queue) > UNSAFE_ENTRIES
        if held != self._held and self.device is not None:
            self._held = held
            self.device.hold(held)

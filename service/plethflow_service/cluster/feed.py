"""An episode whose every step goes to the log before it is acknowledged or shown."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from plethflow import Result
from plethflow_client.messages import MAX_MESSAGE_SECONDS
from plethflow_service.cluster.checkpoints import Checkpoints
from plethflow_service.cluster.mirror import HEARTBEAT, Mirror
from plethflow_service.cluster.record import NO_SAMPLES, Record, Starts
from plethflow_service.cluster.writer import Writer
from plethflow_service.live.decoding import Samples
from plethflow_service.live.episode import Episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import SUPERSEDED
from plethflow_service.refusal import Refusal

RECORD_SAMPLES = 8192  # keeps a record under NATS's default limit of 1 MiB
UNSAFE_SECONDS = 2 * MAX_MESSAGE_SECONDS  # of signal waiting for the log, beyond which the device is not read


class LoggedFeed(Feed):
    """One record is on its way at a time, since each must name the one before. What comes meanwhile is merged."""

    def __init__(
        self,
        mirror: Mirror,
        episode: Episode,
        writer: Writer,
        node: str,
        checkpoints: Checkpoints,
        retire: Callable[[], None],
    ) -> None:
        super().__init__(mirror.stream, episode)
        self._mirror, self._writer, self._node, self._retire = mirror, writer, node, retire
        self._rate, self._logged = episode.info.settings.sample_rate, episode.received
        self._queue: deque[tuple[Record, float]] = deque()  # each with the time that its first samples arrived
        self._checkpoints, self._written = checkpoints, time.monotonic()
        history = mirror.stream.history
        self._vitals = history.vitals[-1] if history and history.vitals else None
        self._idle = asyncio.Event()
        self._idle.set()
        self._held = self._overtaken = False

    def publish(self, samples: Samples | None = None, result: Result | None = None) -> None:
        if self._overtaken:
            return
        self._written, episode = time.monotonic(), self.episode
        if samples is not None:
            self._logged += len(samples)
        if result is not None and result.vitals:
            self._vitals = result.vitals[-1]
        if samples is None or result is None or not self._merge(samples, result):
            self._enqueue(NO_SAMPLES if samples is None else samples, result)
        if episode.state != "ended" and self._checkpoints.begin_if_due(self._logged, self._written):
            self._enqueue(NO_SAMPLES, None, episode.separator.save())
        self._pace_device()

    async def settle(self) -> None:
        await self._idle.wait()
        if self._overtaken:
            raise Refusal(*SUPERSEDED.args)

    def tick(self, now: float, stall_after: float) -> None:
        super().tick(now, stall_after)
        if now - self._written >= HEARTBEAT:
            self.confirm()

    def confirm(self) -> None:
        """Show that this node still has the device, or find out that the episode has moved on."""
        if self.device is not None and not self._queue and self.episode.state != "ended":
            self.publish()

    def _separate(self, samples: Samples) -> None:
        for at in range(0, len(samples), RECORD_SAMPLES):
            super()._separate(samples[at : at + RECORD_SAMPLES])

    def _merge(self, samples: Samples, result: Result) -> bool:
        if len(self._queue) < 2:
            return False
        last = self._queue[-1][0]
        if last.result is None or len(last.samples) + len(samples) > RECORD_SAMPLES:
            return False
        last.samples, last.result = np.concatenate([last.samples, samples]), Result.join([last.result, result])
        last.received, last.vitals = self._logged, self._vitals
        return True

    def _enqueue(self, samples: Samples, result: Result | None, checkpoint: bytes = b"") -> None:
        episode = self.episode
        step = episode.state, episode.warning, self._logged, self._vitals, Starts()
        self._queue.append((Record(episode.info, self._node, 0, *step, samples, result, checkpoint), episode.since))
        if len(self._queue) == 1:
            self._idle.clear()
            self._write_next()

    def _write_next(self) -> None:
        record = self._queue[0][0]
        record.starts = self._checkpoints.starts(record.received)
        self._writer.append(self.stream.name, self._mirror.sequence, record, self._stored)

    def _stored(self, sequence: int | None) -> None:
        if sequence is None:
            self._overtaken = True
            self._queue.clear()
            if self.device is not None:
                self.device.refuse(SUPERSEDED)
        else:
            record, arrival = self._queue.popleft()
            if record.checkpoint:
                self._checkpoints.stored(sequence, record.received)
            self._mirror.apply(sequence, record)
            self._secured(record.received, arrival)
            if self._queue:
                self._write_next()
            self._pace_device()
        if not self._queue:
            self._idle.set()
            if self._overtaken or self.episode.state in ("disconnected", "ended"):
                self._retire()

    def _pace_device(self) -> None:
        held = self._logged - self.safe > UNSAFE_SECONDS * self._rate
        if held != self._held and self.device is not None:
            self._held = held
            self.device.hold(held)

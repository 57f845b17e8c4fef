"""An episode whose samples are acknowledged once they are on disk. Subscribers are shown them at once.

Each commit adds the newest samples to a journal. About once a minute, the output since the last time goes from the
history into a block, and the filter's state into a checkpoint, which makes the oldest of the journal needless.
"""

import math
import random
from collections.abc import Sequence

from plethflow_client.messages import MAX_MESSAGE_SECONDS
from plethflow_service.live.decoding import Samples
from plethflow_service.live.episode import Episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.stream import Stream
from plethflow_service.live.summary import Readings
from plethflow_service.record.batch import CHECKPOINTS
from plethflow_service.record.blocks import BLOCK_SECONDS, block_size, reading_bytes
from plethflow_service.record.recorder import Recorder

REPLAYED_SECONDS = BLOCK_SECONDS - MAX_MESSAGE_SECONDS  # at least, after a restart, to fill the history again


class RecordedFeed(Feed):
    """One that goes on from the record is given the count in its blocks, its checkpoints' places, and its readings."""

    def __init__(
        self,
        stream: Stream,
        episode: Episode,
        recorder: Recorder,
        sealed: int = 0,
        checkpoints: Sequence[int] = (),
        readings: bytes = b"",
    ) -> None:
        super().__init__(stream, episode)
        self.stored = self._journalled = episode.received
        self.end_stored = False
        self._recorder, self._id = recorder, episode.info.id
        self._rate, self._lag = episode.info.settings.sample_rate, episode.info.settings.lag_samples
        self._size, self._piece = block_size(self._rate), math.ceil(MAX_MESSAGE_SECONDS * self._rate)
        self._sealed = self._recorded = sealed  # a block that is not yet sealed is written again when it has grown
        self._due = self._early_by_chance()
        self._checkpoints, self._readings = list(checkpoints), bytearray(readings)
        self._new_samples = self._new_readings = b""
        if not checkpoints:
            self._checkpoint(b"")
            self._describe()
            recorder.hurry()

    @property
    def safe(self) -> int:
        return self.stored

    async def settle(self) -> None:
        await self._recorder.flush(None)

    def publish_readings(self, readings: Readings) -> None:
        super().publish_readings(readings)
        row = reading_bytes(readings.index, readings.spo2, readings.pulse_rate)
        if self._readings[-len(row) :][:8] == row[:8]:  # the same index, so that a device cannot pile them up
            del self._readings[-len(row) :]
            self._new_readings = self._new_readings[: -len(row)]
        self._readings += row
        self._new_readings += row

    def publish_review(self) -> None:
        super().publish_review()
        self._describe()

    def end(self, now: float, reason: str) -> None:
        if (
            self.episode.received - self._sealed > self._size
        ):  # the tail would push the block's start out of the history
            self.record_tail()
            self._sealed = self._recorded
        try:
            super().end(now, reason)
        finally:
            self.record_tail()
            self._describe()
            self._new_samples = self._new_readings = b""
            while self._checkpoints:
                self._recorder.pending.drop(CHECKPOINTS, self._id, self._checkpoints.pop())
            self._recorder.pending.trim_journal(self._id, math.inf)

    def gather(self) -> int:
        """Put what is new in the journal. Returns the count of samples that the next commit makes safe."""
        if self._new_samples or self._new_readings:
            self._journalled += len(self._new_samples) // 8
            row = self._id, self._journalled, self._new_samples, self._new_readings
            self._recorder.pending.journal.setdefault(self._id, []).append(row)
            self._new_samples = self._new_readings = b""
        return self.episode.received

    def record_tail(self) -> None:
        """Write all the output so far."""
        history, pending = self.stream.history, self._recorder.pending
        if self._readings:
            pending.put_readings(self._id, bytes(self._readings))
        if history is not None and history.end > self._recorded:
            pending.put_output(self._id, history.read(self._sealed, self._size, brief=True))
            self._recorded = history.end
            self._describe()

    def write_again(self) -> None:
        """For a record that has gone back: the episode can then go on from the next commit alone."""
        if self.episode.state != "ended":
            self._checkpoints.clear()
            self._recorded = self._sealed
            self._seal()
            self._due = self._early_by_chance()
        self._describe()

    def _early_by_chance(self) -> int:
        """When a first block is due, so that beds that start together do not all pack theirs together."""
        latest = self._sealed + self._lag + self._size
        return random.randint(min(latest, max(self.episode.received, self._lag) + self._piece), latest)

    def _separate(self, samples: Samples) -> None:
        if len(samples) > self._piece:
            for at in range(0, len(samples), self._piece):
                self._separate(samples[at : at + self._piece])
            return
        if (room := self._due - self._shown) < len(samples):
            if room > self._rate:  # else a ward's backlog of long messages would bring its blocks into step for good
                self._separate(samples[:room])
                samples = samples[room:]
            self._seal()
        self._new_samples += samples.astype("<f8", copy=False).tobytes()
        Feed._separate(self, samples)

    def _seal(self) -> None:
        self.gather()
        self.record_tail()
        self._sealed, self._due = self._recorded, self._recorded + self._lag + self._size
        self._readings.clear()
        self._checkpoint(self.episode.separator.save())

    def _checkpoint(self, state: bytes) -> None:
        place, places, pending = self._journalled, self._checkpoints, self._recorder.pending
        if place not in places:
            pending.put(CHECKPOINTS, self._id, place, state)
            places.append(place)
        while len(places) > 1 and place - places[1] >= REPLAYED_SECONDS * self._rate:
            pending.drop(CHECKPOINTS, self._id, places.pop(0))
        pending.trim_journal(self._id, places[0])

    def _describe(self) -> None:
        episode = self.episode
        about = self.stream.name, episode.info, self._recorded, episode.clock.anchors, episode.notes()
        self._recorder.pending.put_episode(*about)

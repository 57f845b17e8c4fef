"""When each sample was taken, as far as the times of arrival tell. No result depends on it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

TOLERANCE = 0.75  # seconds by which the clock may be out before it is set
SPAN = 0.5  # the least seconds between two arrivals that are compared
JITTER, DRIFT = 0.3, 0.03  # by which they may differ and be steady: seconds, and a share of the time between
TAKE_BACK = 300.0  # seconds for which a step forward may yet prove to have been a delay on the way
RECENT = 4  # anchors held


@dataclass(frozen=True, slots=True)
class Anchor:
    index: int
    time: datetime


def time_at(anchors: Sequence[Anchor], index: int, sample_rate: float) -> datetime:
    anchor = anchors[max(0, bisect_right(anchors, index, key=lambda each: each.index) - 1)]
    return anchor.time + timedelta(seconds=round((index - anchor.index) / sample_rate, 3))


class Clock:
    """Samples that were held up come in a rush and catch up. After a pause in their source they stay just as late.

    `offset` is how far the device's clock is behind ours, or None until that has been seen.
    """

    def __init__(self, sample_rate: float, anchors: Sequence[Anchor], offset: float | None, received: int) -> None:
        self.anchors, self.offset = tuple(anchors), offset
        self.lateness = 0.0  # of the last arrival, in seconds
        self._rate = sample_rate
        self._received = self._on_time = received
        self._doubt: tuple[float, float] | None = None  # the time and lateness of an arrival that was not on time
        self._step = self._step_time = 0.0  # by which the last anchor put the clock forward, and when

    def time_at(self, index: int) -> datetime:
        return time_at(self.anchors, index, self._rate)

    def mark(self, time: float, received: int) -> None:
        """Note that the count of samples reached `received` at `time`, in Unix seconds."""
        if received == self._received:
            return
        self._received, last = received, self.anchors[-1]
        late = time - (self.offset or 0) - last.time.timestamp() - (received - last.index) / self._rate
        self.lateness = late
        if late < -JITTER and self._step and time - self._step_time < TAKE_BACK:
            back = min(self._step, -late)
            self._set(last.index, -back)
            self._step, self._step_time, late = self._step - back, time, late + back
        if abs(late) <= TOLERANCE:
            self._on_time, self._doubt, self.offset = received, None, self.offset or 0.0
        elif self._doubt is None:
            self._doubt = time, late
        elif (span := time - self._doubt[0]) >= SPAN:
            earlier, self._doubt = self._doubt[1], (time, late)
            if abs(late - earlier) <= JITTER + DRIFT * span:
                self._settle(min(late, earlier), time)

    def _settle(self, late: float, time: float) -> None:
        if self.offset is None:
            self.offset = late
        else:
            self._set(self._on_time, late)
            self._step, self._step_time = max(0.0, late), time
        self._on_time, self._doubt = self._received, None

    def _set(self, index: int, step: float) -> None:
        time = datetime.fromtimestamp(round(self.time_at(index).timestamp() + step, 3), UTC)
        earlier = [anchor for anchor in self.anchors if anchor.index < index]
        self.anchors = (*earlier, Anchor(index, time))[-RECENT:]

"""Where a report's samples lie in time, and how it words that."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from typing import Literal, Self

from plethflow_service.exports.excerpt import ANY_DAY, Timeline
from plethflow_service.live.clock import Anchor, time_at

MIDNIGHT = datetime.combine(ANY_DAY, time())
STEPS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)  # seconds
MOST_TICKS = 9


@dataclass(frozen=True, slots=True)
class Ruler:
    """The anchors give a `date` and time, a `time` of day alone, or the time `elapsed` since `MIDNIGHT`."""

    sample_rate: float
    anchors: Sequence[Anchor]
    tells: Literal["date", "time", "elapsed"]

    @classmethod
    def of_file(cls, timeline: Timeline, sample_rate: float) -> Self:
        if isinstance(timeline.start, datetime):
            return cls(sample_rate, [Anchor(0, timeline.start)], "date")
        if timeline.start:
            return cls(sample_rate, [Anchor(0, datetime.combine(ANY_DAY, timeline.start))], "time")
        return cls(sample_rate, [Anchor(-timeline.first_index, MIDNIGHT)], "elapsed")

    @classmethod
    def of_episode(cls, clock: Sequence[Anchor], sample_rate: float, zone: tzinfo) -> Self:
        anchors = [Anchor(anchor.index, anchor.time.astimezone(zone)) for anchor in clock]
        return cls(sample_rate, anchors, "date") if anchors else cls.of_file(Timeline(), sample_rate)

    def seconds(self, index: int) -> float:
        """Since the midnight before the first sample."""
        midnight = self.anchors[0].time.replace(hour=0, minute=0, second=0, microsecond=0)
        return (self._time(index) - midnight).total_seconds()

    def label(self, index: int) -> str:
        minutes, second = divmod(int(self.seconds(index) + 0.05), 60)  # a tick's sample may be a little early
        hours = str(minutes // 60) if self.tells == "elapsed" else f"{minutes // 60 % 24:02}"
        return f"{hours}:{minutes % 60:02}:{second:02}"

    def in_full(self, index: int) -> str:
        if self.tells != "date":
            return self.label(index)
        moment = self._time(index) + timedelta(seconds=0.05)
        return f"{moment:%a} {moment.day} {moment:%b %Y}, {self.label(index)} {moment:%Z}".rstrip()

    def ticks(self, start: int, stop: int) -> list[tuple[int, str]]:
        """Round times between these indices, with their words. They follow the clock wherever it was set."""
        least = (stop - start) / self.sample_rate / MOST_TICKS
        step, ticks = next((each for each in STEPS if each >= least), 7 * STEPS[-1]), list[int]()
        settings = [anchor.index for anchor in self.anchors if start < anchor.index < stop]
        for first, last in zip([start, *settings], [*settings, stop], strict=True):
            place = first + -self.seconds(first) % step * self.sample_rate
            while place < last:
                if not ticks or place - ticks[-1] > 0.8 * step * self.sample_rate:
                    ticks.append(round(place))
                place += step * self.sample_rate
        return [(tick, self._tick_label(tick, step)) for tick in ticks]

    def _tick_label(self, index: int, step: int) -> str:
        label, moment = self.label(index), self._time(index) + timedelta(seconds=1)
        if self.tells == "date" and label == "00:00:00" and step >= 60:
            return f"{moment.day} {moment:%b}"
        return label if step < 60 or self.tells == "elapsed" else label[:-3]

    def _time(self, index: int) -> datetime:
        return time_at(self.anchors, index, self.sample_rate)

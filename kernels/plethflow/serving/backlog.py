"""The last stretch of an episode's results."""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.live import rows
from plethflow.live.result import MARK_ARRAYS, MARKS, Result, Vitals
from plethflow.serving.packing import packed_size
from plethflow.serving.results import marks_between, marks_from

if TYPE_CHECKING:
    from plethflow.live.separator import Separator

BRIEF_SIGNALS = frozenset({"input", "pulse", "respiration"})


class _Copies:
    """The signals of results that were made elsewhere, by sample, so that keeping a few touches one page."""

    def __init__(self, size: int) -> None:
        self._input, self._signals = np.empty(size), np.empty((size, rows.COUNT), np.float32)

    def keep(self, result: Result) -> None:
        samples, signals, size = result.input, result._signals.T, len(self._input)
        at, count = result.index % size, len(samples)
        if at + count <= size:
            self._input[at : at + count] = samples
            self._signals[at : at + count] = signals
        else:
            places = np.arange(result.index, result.index + count)[-size:] % size
            self._input[places] = samples[-size:]
            self._signals[places] = signals[-size:]

    def recall(self, index: int, count: int, height: int) -> tuple[Floats, Singles]:
        places = np.arange(index, index + count) % len(self._input)
        return self._input[places], np.ascontiguousarray(self._signals[places, :height].T)


class Backlog:
    """Holds the indices from `start` up to `end`. It copies no signal that the Separator, if given, can play again."""

    def __init__(self, sample_rate: float, seconds: int, source: "Separator | None" = None) -> None:
        self.end = 0
        self.vitals: deque[Vitals] = deque(maxlen=seconds + 2)
        self._sample_rate, self._source = sample_rate, source
        self._marks: dict[str, deque[float]] = {
            name: deque(maxlen=seconds * marks.most_per_second)
            for marks in MARKS
            for name in (marks.name, *marks.values)
        }
        self._first = 0
        self._size = math.ceil(seconds * sample_rate)
        self._signals = _Copies(self._size) if source is None else source._recalling(seconds)

    @staticmethod
    def bytes_for(sample_rate: float, seconds: int, copied: bool) -> int:
        """The most memory that its samples take."""
        return packed_size(math.ceil(seconds * sample_rate), rows.COUNT if copied else rows.BRIEF)

    @property
    def start(self) -> int:
        # A source that failed has gone further than the last result.
        reached = self.end if self._source is None else self._source.received - self._source.lag_samples
        return min(self.end, max(self._first, max(self.end, reached) - self._size))

    @property
    def breaths(self) -> list[int]:
        return list(map(int, self._marks["breaths"]))

    @property
    def complete(self) -> bool:
        """False if it was first given a result from part way, and has not filled since."""
        return self._first <= max(0, self.end - self._size)

    def set_brief(self, brief: bool) -> None:
        """Whether its source's next Results are to have only `BRIEF_SIGNALS`."""
        if not isinstance(self._signals, _Copies):
            self._signals.height = rows.BRIEF if brief else rows.COUNT

    def prepend(self, older: list[Result]) -> None:
        """Take results that lead up to `start`. Only for one with no source."""
        if older and older[-1].index + len(older[-1]) == self.start:
            held = self.read(self.start, self._size)
            for kept in self._marks.values():
                kept.clear()
            self.vitals.clear()
            for result in [*older, held]:
                self.append(result)

    def append(self, result: Result) -> None:
        if result.index != self.end:  # a node of a cluster may join an episode part way
            self._first = result.index
        self.end = result.index + len(result.input)
        if isinstance(self._signals, _Copies):
            self._signals.keep(result)
        for name in MARK_ARRAYS:
            if len(values := getattr(result, name)):
                self._marks[name].extend(values.tolist())
        if result.vitals:
            self.vitals.extend(result.vitals)

    def read(self, index: int, limit: int, brief: bool = False) -> Result:
        """Up to `limit` samples from `index`, which must be held."""
        stop = max(index, min(self.end, index + limit))
        return Result(
            index,
            self._sample_rate,
            *self._signals.recall(index, stop - index, rows.BRIEF if brief else rows.COUNT),
            vitals=[entry for entry in self.vitals if index <= entry.index < stop],
            **marks_between(marks_from(self._marks), index, stop),
        )

"""The last stretch of an episode's results."""

import math
from collections import deque

import numpy as np

from plethflow.live import rows
from plethflow.live.result import Result, Vitals


class Backlog:
    """A ring that holds the indices from `start` up to `end`."""

    def __init__(self, sample_rate: float, seconds: int) -> None:
        self.end = 0
        self.vitals: deque[Vitals] = deque(maxlen=seconds + 2)
        self._sample_rate = sample_rate
        self._beats: deque[int] = deque(maxlen=seconds * 8)  # more than any heart gives
        self._breaths: deque[int] = deque(maxlen=seconds * 3)
        self._first = 0
        self._size = math.ceil(seconds * sample_rate)
        self._input = np.empty(self._size)
        self._table = np.empty((rows.COUNT, self._size), np.float32)

    @staticmethod
    def bytes_for(sample_rate: float, seconds: int) -> int:
        """The most memory that its samples take."""
        return math.ceil(seconds * sample_rate) * (8 + 4 * rows.COUNT)

    @property
    def start(self) -> int:
        return max(self._first, self.end - self._size)

    @property
    def complete(self) -> bool:
        """False if it was first given a result from part way, and has not filled since."""
        return self._first <= max(0, self.end - self._size)

    def prepend(self, older: list[Result]) -> None:
        """Take results that lead up to `start`."""
        if older and older[-1].index + len(older[-1]) == self.start:
            held = self.read(self.start, self._size)
            self._beats.clear()
            self._breaths.clear()
            self.vitals.clear()
            for result in [*older, held]:
                self.append(result)

    def append(self, result: Result) -> None:
        samples, table, size = result.input, result._table, self._size
        count = len(samples)
        if result.index != self.end:  # a node of a cluster may join an episode part way
            self._first = result.index
        self.end = result.index + count
        at = result.index % size
        if at + count <= size:
            self._input[at : at + count] = samples
            self._table[:, at : at + count] = table
        else:
            places = np.arange(result.index, self.end)[-size:] % size
            self._input[places] = samples[-size:]
            self._table[:, places] = table[:, -size:]
        if len(result.beats):
            self._beats.extend(result.beats.tolist())
        if len(result.breaths):
            self._breaths.extend(result.breaths.tolist())
        if result.vitals:
            self.vitals.extend(result.vitals)

    def read(self, index: int, limit: int) -> Result:
        """Up to `limit` samples from `index`, which must be held."""
        stop = min(self.end, index + limit)
        places = np.arange(index, stop) % self._size
        return Result(
            index,
            self._sample_rate,
            self._input[places],
            self._table.take(places, axis=1),
            np.array([beat for beat in self._beats if index <= beat < stop], np.int64),
            np.array([breath for breath in self._breaths if index <= breath < stop], np.int64),
            [entry for entry in self.vitals if index <= entry.index < stop],
        )

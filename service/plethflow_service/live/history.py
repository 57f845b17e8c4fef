"""The last minute of an episode's output."""

import math
from collections import deque

import numpy as np

from plethflow import Result, Vitals
from plethflow.live.result import TABLE_ROWS
from plethflow_client.messages import HISTORY_SECONDS
from plethflow_service.live.summary import EpisodeInfo


def history_bytes(sample_rate: float) -> int:
    return math.ceil(HISTORY_SECONDS * sample_rate) * (8 + 4 * TABLE_ROWS)


class History:
    """A ring that holds the indices from `start` up to `end`."""

    def __init__(self, info: EpisodeInfo) -> None:
        self.info = info
        self.end = 0
        self.vitals: deque[Vitals] = deque(maxlen=HISTORY_SECONDS + 2)
        self._beats: deque[int] = deque(maxlen=HISTORY_SECONDS * 8)  # more than any heart gives
        self._first = 0
        self._size = math.ceil(HISTORY_SECONDS * info.settings.sample_rate)
        self._input = np.empty(self._size)
        self._table = np.empty((TABLE_ROWS, self._size), np.float32)

    @property
    def start(self) -> int:
        return max(self._first, self.end - self._size)

    @property
    def complete(self) -> bool:
        """False on a node of a cluster that has joined the episode within the last minute."""
        return self._first <= max(0, self.end - self._size)

    def prepend(self, older: list[Result]) -> None:
        """Take results that lead up to `start`."""
        if older and older[-1].index + len(older[-1]) == self.start:
            held = self.read(self.start, self._size)
            self._beats.clear()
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
        if result.vitals:
            self.vitals.extend(result.vitals)

    def read(self, index: int, limit: int) -> Result:
        """Up to `limit` samples from `index`, which must be held."""
        stop = min(self.end, index + limit)
        places = np.arange(index, stop) % self._size
        return Result(
            index,
            self.info.settings.sample_rate,
            self._input[places],
            self._table.take(places, axis=1),
            np.array([beat for beat in self._beats if index <= beat < stop], np.int64),
            [entry for entry in self.vitals if index <= entry.index < stop],
        )

"""When an episode's state is next saved in the log, and how far back a reader must go."""

import random
import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from plethflow.serving import HISTORY_SECONDS
from plethflow_service.cluster.entry import Starts
from plethflow_service.cluster.reader import Stored

EVERY_SIGNAL = 15.0  # seconds of signal between checkpoints; a node that takes over replays what follows one
EVERY_CLOCK = 60.0  # and seconds on the clock, so that one is always within the retention
RECENT = 3.0  # seconds of output that a node reads on joining a stream: the latest vitals, and what a mover missed


class Saved(NamedTuple):
    """Where and when a checkpoint was written."""

    sequence: int
    received: int
    time: float


def saved_in(found: Iterable[Stored], episode: str) -> list[Saved]:
    ours = ((sequence, entry) for sequence, entry in found if entry is not None and entry.info.id == episode)
    return [Saved(sequence, entry.received, entry.time) for sequence, entry in ours if entry.checkpoint]


class Checkpoints:
    def __init__(self, sample_rate: float, starts: Starts) -> None:
        self._rate = sample_rate
        self._places = deque([(starts.history, 0)])  # sequence and index; an episode's first entry serves as one
        # The first comes early by chance, so that beds that start together do not all write theirs together.
        early = random.random()
        self._index, self._time = -early * EVERY_SIGNAL * sample_rate, time.monotonic() - early * EVERY_CLOCK

    def inherit(self, saved: Iterable[Saved]) -> None:
        """Go on from those that an earlier owner wrote. If there are none, one is due at once."""
        self._time = time.monotonic() - EVERY_CLOCK
        for sequence, received, written in saved:
            self.stored(sequence, received)
            self._index, self._time = received, time.monotonic() - max(0.0, time.time() - written)

    def begin_if_due(self, index: int, now: float) -> bool:
        intervals, over = divmod(index - self._index, EVERY_SIGNAL * self._rate)
        due = intervals > 0 or now - self._time >= EVERY_CLOCK
        if due:  # keeping the phase, which bursts after an outage would otherwise bring into step across beds
            self._index, self._time = index - over, now
        return due

    def stored(self, sequence: int, index: int) -> None:
        self._places.append((sequence, index))

    def starts(self, received: int) -> Starts:
        places = self._places
        while len(places) > 1 and received - places[1][1] >= HISTORY_SECONDS * self._rate:
            places.popleft()
        for sequence, index in reversed(places):
            if received - index >= RECENT * self._rate:
                return Starts(max(sequence, places[0][0]), places[0][0])
        return Starts(places[0][0], places[0][0])

"""When an episode's state is next saved in the log, and how far back a reader must go."""

import math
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
        self._starts, self._starts_until = starts, 0.0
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
        self._starts_until = 0.0

    def starts(self, received: int) -> Starts:
        """`received` never falls. Every entry asks, and the answer changes only a few times a minute."""
        if received >= self._starts_until:
            places, recent, history = self._places, RECENT * self._rate, HISTORY_SECONDS * self._rate
            while len(places) > 1 and received - places[1][1] >= history:
                places.popleft()
            old_enough = (sequence for sequence, index in reversed(places) if received - index >= recent)
            self._starts = Starts(max(next(old_enough, 0), places[0][0]), places[0][0])
            turns = (index + age for _, index in places for age in (recent, history))
            self._starts_until = min((turn for turn in turns if turn > received), default=math.inf)
        return self._starts

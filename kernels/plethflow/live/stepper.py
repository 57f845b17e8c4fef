"""From samples to a Result: the arrays around the compiled step."""

import math
from typing import get_args

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.compiled.pinning import pin
from plethflow.live import rows, step
from plethflow.live.compiling import compile_for
from plethflow.live.result import Result, Status, Vitals
from plethflow.live.settings import Settings
from plethflow.live.state import State
from plethflow.live.step import VITALS_FIELDS

STATUSES: tuple[Status, ...] = get_args(Status)
SHORT = 64  # samples; up to this many, the room for events is not allocated afresh
NO_MARKS = np.empty(0, np.int64)


def _room(count: int) -> tuple[Integers, Floats]:
    """For the beats and breaths, and the vitals, of this many samples."""
    return np.empty(2 * count, np.int64), np.empty((count // 16 + 1) * VITALS_FIELDS)


def _vitals(
    index: float, pulse: float, breathing: float, pulse_quality: float, quality: float, status: float
) -> Vitals:
    # Rounded here, since a kernel may turn the last division into a product that is one bit off.
    pulse_rate = None if math.isnan(pulse) else round(10 * pulse) / 10
    respiration_rate = None if math.isnan(breathing) else round(10 * breathing) / 10
    qualities = round(100 * pulse_quality) / 100, round(100 * quality) / 100
    return Vitals(int(index), pulse_rate, respiration_rate, *qualities, STATUSES[int(status)])


class Stepper:
    """Making one compiles whatever its settings need and the cache lacks."""

    __slots__ = ("_pinned", "_room", "_sample_rate", "_state", "_step")

    def __init__(self, settings: Settings, state: State) -> None:
        compile_for(settings)
        self._pinned = pin(state)
        self._step, self._state, self._sample_rate, self._room = (
            step.advance(),
            state,
            settings.sample_rate,
            _room(SHORT),
        )

    def advance(self, samples: Floats, index: int, count: int) -> Result:
        """`samples` is one contiguous row of float64, which will release `count` samples from `index` on."""
        released, table = np.empty(count), np.empty((rows.COUNT, count), np.float32)
        marks, entries = self._room if count <= SHORT else _room(count)
        beats, breaths, seconds = self._step(self._pinned, samples, released, table, marks, entries)
        middle = len(marks) // 2
        return Result(
            index,
            self._sample_rate,
            released,
            table,
            marks[:beats].copy() if beats else NO_MARKS,
            marks[middle : middle + breaths].copy() if breaths else NO_MARKS,
            [_vitals(*row) for row in entries.reshape(-1, VITALS_FIELDS)[:seconds].tolist()] if seconds else [],
        )

"""From samples to a Result: the arrays around the compiled step."""

from typing import get_args

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.pinning import pin
from plethflow.live import rows, step
from plethflow.live.compiling import compile_for
from plethflow.live.output.events import FIELDS, TICKS, room_for
from plethflow.live.readings import IRREGULAR, REGULAR, UNKNOWN
from plethflow.live.result import Result, Status, Vitals
from plethflow.live.settings import Settings
from plethflow.live.state import State

STATUSES: tuple[Status, ...] = get_args(Status)
QUALITIES = [hundredths / 100 for hundredths in range(101)]
IS_IRREGULAR = {UNKNOWN: None, REGULAR: False, IRREGULAR: True}
SINGLE = np.dtype(np.float32)
NO_MARKS, NO_INTERVALS = np.empty(0, np.int64), np.empty(0)


class Stepper:
    """Making one compiles whatever its settings need and the cache lacks."""

    __slots__ = ("_pinned", "_room", "_sample_rate", "_state", "_step", "height")

    def __init__(self, settings: Settings, state: State) -> None:
        compile_for(settings)
        self._step, self._pinned, self._state = step.advance(), pin(state), state
        self._sample_rate, self._room = settings.sample_rate, room_for(1)
        self.height = rows.COUNT  # how many rows of signals its Results have

    def advance(self, samples: Floats, index: int, count: int) -> Result:
        """`samples` is one contiguous row of float64, which will release `count` samples from `index` on."""
        given, signals, rate = np.empty(count), np.empty((self.height, count), SINGLE), self._sample_rate
        found = self._room if count <= rate else room_for(count / rate)
        beats, breaths, seconds = self._step(self._pinned, samples, given, signals, found)
        result = Result(index, rate, given, signals, NO_MARKS, NO_MARKS, [], NO_INTERVALS)
        if beats:
            result.beats, result.beat_intervals = found.beats[:beats].copy(), found.intervals[:beats] / TICKS
        if breaths:
            result.breaths = found.breaths[:breaths].copy()
        for at in range(0, FIELDS * seconds, FIELDS):
            result.vitals.append(_vitals(*found.seconds[at : at + FIELDS].tolist()))
        return result

    def recall(self, index: int, count: int, height: int) -> tuple[Floats, Singles]:
        """A Result's input and signals once more. The state must still hold them."""
        given, signals = np.empty(count), np.empty((height, count), SINGLE)
        step.recall()(self._pinned, index, given, signals)
        return given, signals


def _vitals(
    index: int, pulse: int, breathing: int, pulse_quality: int, quality: int, status: int, rhythm: int
) -> Vitals:
    qualities = QUALITIES[pulse_quality], QUALITIES[quality]
    return Vitals(index, pulse / 10 or None, breathing / 10 or None, *qualities, STATUSES[status], IS_IRREGULAR[rhythm])

"""From samples to a Result: the arrays around the compiled step."""

from typing import get_args

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.pinning import pin
from plethflow.live import rows, step
from plethflow.live.compiling import compile_for
from plethflow.live.output.events import BEAT, BREATH, FIELDS, TICKS, room_for
from plethflow.live.readings import IRREGULAR, REGULAR, UNKNOWN
from plethflow.live.result import Result, Status, Vitals
from plethflow.live.settings import Settings
from plethflow.live.state import State

STATUSES: tuple[Status, ...] = get_args(Status)
QUALITIES = [hundredths / 100 for hundredths in range(101)]
IS_IRREGULAR = {UNKNOWN: None, REGULAR: False, IRREGULAR: True}
NO_MARKS, NO_INTERVALS = np.empty(0, np.int64), np.empty(0)


class Stepper:
    """Making one compiles whatever its settings need and the cache lacks."""

    __slots__ = ("_pinned", "_room", "_sample_rate", "_state", "_step", "height")

    def __init__(self, settings: Settings, state: State) -> None:
        compile_for(settings)
        self._step, self._pinned, self._state = step.advance(), pin(state), state
        self._sample_rate, self._room = settings.sample_rate, np.empty(room_for(1), np.int64)
        self.height = rows.COUNT  # how many rows of signals its Results have

    def advance(self, samples: Floats, index: int, count: int) -> Result:
        """`samples` is one contiguous row of float64, which will release `count` samples from `index` on."""
        given, signals, rate = np.empty(count), np.empty((self.height, count), np.float32), self._sample_rate
        room = self._room if count <= rate else np.empty(room_for(count / rate), np.int64)
        result = Result(index, rate, given, signals, NO_MARKS, NO_MARKS, [], NO_INTERVALS)
        if found := self._step(self._pinned, samples, given, signals, room):
            _add_events(result, room[1 : 1 + found].tolist())
        return result

    def recall(self, index: int, count: int, height: int) -> tuple[Floats, Singles]:
        """A Result's input and signals once more. The state must still hold them."""
        given, signals = np.empty(count), np.empty((height, count), np.float32)
        step.recall()(self._pinned, index, given, signals)
        return given, signals


def _add_events(result: Result, numbers: list[int]) -> None:
    beats, intervals, breaths, at = [], [], [], 0
    while at < len(numbers):
        kind, index = numbers[at], numbers[at + 1]
        at += 2
        if kind == BEAT:
            beats.append(index)
            intervals.append(numbers[at] / TICKS or np.nan)
            at += 1
        elif kind == BREATH:
            breaths.append(index)
        else:
            pulse, breathing, pulse_quality, quality, rhythm = numbers[at : at + FIELDS]
            rates, qualities = (
                (pulse / 10 or None, breathing / 10 or None),
                (QUALITIES[pulse_quality], QUALITIES[quality]),
            )
            result.vitals.append(Vitals(index, *rates, *qualities, STATUSES[kind], IS_IRREGULAR[rhythm]))
            at += FIELDS
    if beats:
        result.beats, result.beat_intervals = np.array(beats, np.int64), np.array(intervals)
    if breaths:
        result.breaths = np.array(breaths, np.int64)

"""From samples to a Result: the arrays around the compiled step."""

from typing import get_args

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.pinning import pin
from plethflow.live import rows, step
from plethflow.live.compiling import compile_for
from plethflow.live.output.events import BEAT, BREATH, FIELDS, room_for
from plethflow.live.result import Result, Status, Vitals
from plethflow.live.settings import Settings
from plethflow.live.state import State

STATUSES: tuple[Status, ...] = get_args(Status)
QUALITIES = [hundredths / 100 for hundredths in range(101)]
NO_MARKS = np.empty(0, np.int64)


class Stepper:
    """Making one compiles whatever its settings need and the cache lacks."""

    __slots__ = ("_pinned", "_room", "_sample_rate", "_state", "_step", "height")

    def __init__(self, settings: Settings, state: State) -> None:
        compile_for(settings)
        self._step, self._pinned, self._state = step.advance(), pin(state), state
        self._sample_rate, self._room = settings.sample_rate, np.empty(room_for(1), np.int64)
        self.height = rows.COUNT  # of the tables of its Results

    def advance(self, samples: Floats, index: int, count: int) -> Result:
        """`samples` is one contiguous row of float64, which will release `count` samples from `index` on."""
        given, table, rate = np.empty(count), np.empty((self.height, count), np.float32), self._sample_rate
        room = self._room if count <= rate else np.empty(room_for(count / rate), np.int64)
        result = Result(index, rate, given, table, NO_MARKS, NO_MARKS, [])
        if found := self._step(self._pinned, samples, given, table, room):
            _add_events(result, room[1 : 1 + found].tolist())
        return result

    def recall(self, index: int, count: int, height: int) -> tuple[Floats, Singles]:
        """A Result's input and table once more. The state must still hold them."""
        given, table = np.empty(count), np.empty((height, count), np.float32)
        step.recall()(self._pinned, index, given, table)
        return given, table


def _add_events(result: Result, numbers: list[int]) -> None:
    beats, breaths, at = [], [], 0
    while at < len(numbers):
        if (kind := numbers[at]) == BEAT:
            beats.append(numbers[at + 1])
        elif kind == BREATH:
            breaths.append(numbers[at + 1])
        else:
            index, pulse, breathing, pulse_quality, quality = numbers[at + 1 : at + 2 + FIELDS]
            rates = pulse / 10 or None, breathing / 10 or None
            result.vitals.append(Vitals(index, *rates, QUALITIES[pulse_quality], QUALITIES[quality], STATUSES[kind]))
            at += FIELDS
        at += 2
    if beats:
        result.beats = np.array(beats, np.int64)
    if breaths:
        result.breaths = np.array(breaths, np.int64)

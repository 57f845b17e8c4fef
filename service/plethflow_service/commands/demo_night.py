"""What happened to the demo's resting adult in the hours before it began. Times are seconds from their start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats

Span = tuple[float, float]  # a beginning and a length

EASE = 1.5  # seconds in which breathing stops, and starts again
SPO2_DELAY, SPO2_RECOVERY = 14, 8  # seconds for the blood to reach the finger, and to come back up
SPO2_LOSS = 0.24  # points for each second without a breath
WORKING_LOOSE = 45  # seconds of a shaking signal before the probe falls off


@dataclass(frozen=True)
class Night:
    pauses: tuple[Span, ...] = ()
    irregular: tuple[Span, ...] = ()
    probe_off: tuple[Span, ...] = ()

    def depth(self, time: Floats) -> Floats:
        depth = np.ones(len(time))
        for begins, lasts in self.pauses:
            depth *= np.interp(time - begins, [-EASE, 0, lasts, lasts + EASE], [1, 0, 0, 1])
        return depth

    def spo2(self, time: float) -> int:
        """It falls for as long as each pause lasts, but later."""
        fall = sum(
            float(np.interp(time - begins - SPO2_DELAY, [0, lasts, lasts + SPO2_RECOVERY], [0, SPO2_LOSS * lasts, 0]))
            for begins, lasts in self.pauses
        )
        return round(97 + float(np.sin(time / 200)) - fall)

    def through_the_probe(self, time: Floats, values: Floats) -> Floats:
        for begins, _ in self.probe_off:
            shaking = within(time, ((begins - WORKING_LOOSE, WORKING_LOOSE),))
            jolts = np.cumsum(np.random.default_rng(int(begins)).normal(0, 0.6, len(time)) * shaking)
            values = np.where(shaking, 0.4 * values + jolts, values)
        return np.where(within(time, self.probe_off), 0, values)


def within(time: Floats, spans: tuple[Span, ...]) -> NDArray[np.bool_]:
    return np.asarray(np.any([(begins <= time) & (time < begins + lasts) for begins, lasts in spans], axis=0))


EVENTFUL = Night(
    pauses=((1210, 24), (1345, 33), (1470, 28), (1610, 52), (2050, 38), (8120, 30), (8290, 44), (8475, 26)),
    irregular=((5700, 840),),
    probe_off=((3980, 330),),
)

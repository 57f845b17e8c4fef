"""How a signal's values become 16-bit integers. The header has eight characters for each end of its range."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats
from plethflow_service.exports.channels import Channel, Range

LOWEST, HIGHEST = -32768, 32767
STEPS = HIGHEST - LOWEST
WIDTH = 8
NO_READING = -1  # 0 would pass for a heart that has stopped, or for a flag that is false


class Scale(NamedTuple):
    """`low` is the physical value of `LOWEST`, which marks a missing one, and `high` that of `top`."""

    low: str
    high: str
    top: int = HIGHEST

    def digitise(self, values: Floats) -> NDArray[np.int16]:
        low, high = float(self.low), float(self.high)
        digital = np.round((values - low) / (high - low) * (self.top - LOWEST)) + LOWEST
        return np.where(np.isfinite(values), digital.clip(LOWEST + 1, self.top), LOWEST).astype("<i2")


def scale_of(channel: Channel, values: Range) -> Scale:
    """A measure's range is fixed, in steps of a power of ten. A waveform's is fitted, and holds counts exactly."""
    if channel.highest is not None:
        span = channel.highest - NO_READING
        steps = round(span * 10 ** math.floor(math.log10(STEPS / span)))
        return Scale(str(NO_READING), f"{channel.highest:g}", LOWEST + steps)
    least, most = (values.least, values.most) if math.isfinite(values.most - values.least) else (0.0, 1.0)
    if values.whole and most - least < STEPS:
        low, high = round(least) - 1, round(most)
        if max(len(str(low)), len(str(high))) <= WIDTH:
            return Scale(str(low), str(high), LOWEST + high - low)
    span = most - least or abs(most) or 1
    return Scale(_spell(least - span / 1000, ROUND_FLOOR, span / 100), _spell(most, ROUND_CEILING, span / 100))


def _spell(value: float, rounding: str, slack: float) -> str:
    """With an exponent only if plain digits cannot come within `slack`, since older readers may not take one."""
    closest_first = [Context(digits, rounding).create_decimal(value).normalize() for digits in range(WIDTH, 0, -1)]
    spellings = [f"{each:f}" for each in closest_first if abs(float(each) - value) <= slack]
    for each in closest_first:
        power = int(each.as_tuple().exponent)
        spellings.append(f"{each.scaleb(-power):f}e{power}")
    return next(text for text in spellings if len(text) <= WIDTH)

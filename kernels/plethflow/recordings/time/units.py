"""The unit of a clock that states none: the likeliest, and the others that it could be."""

from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.live.settings import SAMPLE_RATE_RANGE
from plethflow.recordings.recording import WAVEFORM_RATES
from plethflow.recordings.time.start import unix_unit
from plethflow.recordings.time.timestamps import DAY

UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds", DAY: "days"}
SCANNER_TICK, SCANNER_RATES = 0.0025, (50, 100, 200, 400)  # Siemens' clock, which counts from midnight
PHILIPS_TICK = 1 / 8000
TICK_NAMES = {
    SCANNER_TICK: "a scanner's ticks of 2.5 ms",
    1e-2: "hundredths of a second",
    1e-4: "tenths of a millisecond",
    PHILIPS_TICK: "a monitor's ticks of 1/8000 s",
    1 / 32768: "a watch crystal's ticks",
    1e-7: "ticks of 100 ns",
}
LONGEST_UNIX_STEP = 61.0  # seconds; a count that leaps further is a fast clock's, which only looks like Unix time


class Rival(NamedTuple):
    """Another unit, and the sample rate that it would give."""

    unit: float
    name: str
    sample_rate: float


def guess_unit(times: Floats, step: float, named: bool, pleth: bool) -> float | None:
    """In seconds. Units are a thousandfold apart and usual pleth rates a hundredfold, so at most one fits a step."""
    unix = unix_unit(float(np.nanmin(times)))
    if unix and step * unix > 1e-5 and (step * unix <= LONGEST_UNIX_STEP or not pleth):
        return unix
    if (abs(step - 1) < 0.01 or (step < 1 and not named)) and np.nanmax(times % 1) == 0:
        return 1.0 if named and not pleth else None  # whole numbers that go up by one may only be counting
    in_range = [unit for unit in UNIT_NAMES if _gives_a_usual_rate(step * unit)]
    if in_range and (pleth or step < 1):
        return in_range[0]
    return 1.0 if named and (step < 1 or not pleth) else None


def rival_units(times: Floats, step: float, guess: float) -> tuple[Rival, ...]:
    """Ticks are whole numbers. Unix time that gives a usual rate is too much of a coincidence to be anything else."""
    first = float(np.nanmin(times))
    if (times[:1000] % 1 > 0).any() or (unix_unit(first) == guess and _gives_a_usual_rate(step * guess)):
        return ()
    scanner_like = 3600 < first * SCANNER_TICK < DAY and round(1 / (step * SCANNER_TICK)) in SCANNER_RATES
    return tuple(
        Rival(unit, name, 1 / (step * unit))
        for unit, name in (UNIT_NAMES | TICK_NAMES).items()
        if unit != guess and _gives_a_usual_rate(step * unit) and (unit != SCANNER_TICK or scanner_like)
    )


def _gives_a_usual_rate(period: float) -> bool:
    return 0.99 * WAVEFORM_RATES[0] <= 1 / period <= 1.01 * SAMPLE_RATE_RANGE[1]

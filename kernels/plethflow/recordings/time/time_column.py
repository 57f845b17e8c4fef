"""What a time column says: its unit, the sample rate, and where each row belongs."""

from dataclasses import dataclass, replace

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.recording import WAVEFORM_RATES, TimeUnit
from plethflow.recordings.time.spacing import Spacing, clean_spacing, find_spacing, round_rate, subsample
from plethflow.recordings.time.timestamps import DAY
from plethflow.recordings.time.units import UNIT_NAMES, Rival, guess_unit, rival_units
from plethflow.recordings.time.variable_rate import VariableRate, find_rate_change, follow_times
from plethflow.recordings.wording import RATE_OPTION, count

YEAR = 365.25 * DAY
CLOCK_WRAPS = (3600.0, DAY / 2, DAY)
COUNTER_WRAPS = (2.0**8, 2.0**16, 2.0**32)
COUNT_WRAPS = (16.0, 128.0)  # a sequence number may have fewer bits than any clock
COARSEST = 15.0  # seconds between times
MOST_MISSING = 1_000_000  # or ten times the rows: a wild time must not fill the memory


@dataclass(frozen=True, slots=True)
class Clock:
    """A column that orders the rows. `unit` is in seconds, if known. One that only `counts` can give no rate.

    `minutes_or_hours` marks stamps like 08:30, which are read as minutes and seconds but may be hours and minutes.
    """

    column: int
    label: str
    unit: float | None
    stamps: bool
    counts: bool
    named: bool
    minutes_or_hours: bool = False


@dataclass(frozen=True, slots=True)
class Timing:
    """`positions` has each row's index among the samples. `source` is where the rate is from, or why there is none."""

    positions: Integers
    sample_rate: float | None = None
    source: str = ""
    time_unit: TimeUnit = "second"
    backwards: bool = False
    variable_rate: VariableRate | None = None
    offset: float = 0.0  # the first row's time in seconds
    rivals: tuple[Rival, ...] = ()  # of a unit that is a guess


def find_timing(
    times: Floats, lines: Integers, clock: Clock, pleth: bool, notes: list[str], *, follow: bool = False
) -> Timing:
    """With `follow`, times whose pace changes are kept to resample by. Without it they are refused."""
    if spacing := clean_spacing(times):
        return _with_rate(Timing(np.arange(len(times))), times, spacing, clock, pleth)
    size = np.abs(times)
    if (absurd := (size >= 1e20) | ((size <= 1e-20) & (size != 0))).any():
        times = np.where(absurd, np.nan, times)
    steps = np.diff(times[~np.isnan(times)])
    backwards = bool(np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0))
    if backwards:
        times, lines = times[::-1], lines[::-1]
        notes.append("The rows run from newest to oldest, and were turned round.")
    if pleth and _too_coarse(times, steps, clock):
        cause = f"{clock.label} moves too seldom to time the samples, as when stamps are cut to minutes"
        return Timing(np.arange(len(times))[:: -1 if backwards else 1], source=cause, backwards=backwards)
    if backwards or steps.min(initial=0) < 0 or (len(steps) and steps[0] > 30 * _slack(steps)):  # else all is in order
        times = _unwrap(_without_outliers(times, lines, notes), lines, clock)
    spacing = find_spacing(times)
    if spacing is None:
        raise InputError(f"{clock.label} does not advance; give the sample rate with {RATE_OPTION}")
    if spacing.missing.sum() > max(MOST_MISSING, 10 * len(times)):
        line = lines[spacing.gaps[spacing.missing.argmax()]]
        raise InputError(
            f"{clock.label} leaps ahead at line {line}; split the file there, or close the gap by giving {RATE_OPTION}"
        )
    advance = np.ones(len(times), dtype=np.int64)
    advance[spacing.gaps] += spacing.missing.astype(np.int64)
    positions = np.cumsum(advance) - 1
    timing = _with_rate(Timing(positions[:: -1 if backwards else 1], backwards=backwards), times, spacing, clock, pleth)
    if (changed := find_rate_change(times, positions, spacing)) is not None:
        finding = f"{clock.label} changes its rate near line {lines[changed]}"
        rate = timing.sample_rate if follow and timing.time_unit == "second" else None
        if not rate or not (variable := follow_times(times * _unit_of(times, spacing.step, clock, pleth))):
            raise InputError(
                f"{finding}; split the file there or, if the times are at fault, give the rate with {RATE_OPTION}"
            )
        dropouts = f", around {count(len(variable.breaks), 'dropout')}" if len(variable.breaks) else ""
        span = f"from {variable.slowest:.3g} to {variable.fastest:.3g} Hz"
        notes.append(f"Resampled by the times{dropouts}: {finding}, and ranges {span}.")
        return replace(timing, sample_rate=float(f"{variable.fastest:.2g}"), variable_rate=variable)
    if len(spacing.gaps):
        notes.append(
            f"{count(len(spacing.gaps), 'dropout')} in {clock.label}, first before line {lines[spacing.gaps[0]]}: "
            f"{count(int(spacing.missing.sum()), 'sample')} put back as missing."
        )
    return timing


def _with_rate(timing: Timing, times: Floats, spacing: Spacing, clock: Clock, pleth: bool) -> Timing:
    unit, source = _unit_of(times, spacing.step, clock, pleth), f"from {clock.label}"
    if not unit:
        return replace(timing, source=f"{clock.label} has no unit of time")
    if clock.unit is None:
        source += f", taken to be in {UNIT_NAMES[unit]} because the file gives no unit"
        timing = replace(timing, rivals=rival_units(times, spacing.step, unit))
    period, timing = spacing.step * unit, replace(timing, source=source, offset=float(np.nanmin(times)) * unit)
    if pleth or period < 0.99 * DAY:
        return replace(timing, sample_rate=round_rate(1 / period, spacing.uncertainty))
    if period < 27 * DAY:
        return replace(timing, sample_rate=round_rate(DAY / period, spacing.uncertainty), time_unit="day")
    uncertainty = 2e-3 if clock.stamps else spacing.uncertainty
    return replace(timing, sample_rate=round_rate(YEAR / period, uncertainty), time_unit="year")


def _unit_of(times: Floats, step: float, clock: Clock, pleth: bool) -> float:
    """In seconds, or 0 if it is unknown."""
    return clock.unit or (not clock.counts and guess_unit(times, step, clock.named, pleth)) or 0.0


def _too_coarse(times: Floats, steps: Floats, clock: Clock) -> bool:
    """Whether hundreds of rows share each time for so long that neither the rate nor a dropout can be told."""
    if clock.counts or len(steps) < 200 * max(1, int(np.count_nonzero(steps))):
        return False
    moves = np.abs(steps[steps != 0])
    if not len(moves):
        return True
    if clock.minutes_or_hours and len(steps) > 60 * WAVEFORM_RATES[0] * len(moves):
        return True
    step = float(np.median(moves))
    return step * _unit_of(times, step * len(moves) / len(steps), clock, True) > COARSEST


def _slack(steps: Floats) -> float:
    """How far a time may fall behind the one before through jitter alone."""
    rises = subsample(steps[steps > 0])
    return 3 * float(np.quantile(rises, 0.9, method="lower")) if len(rises) else np.inf


def _without_outliers(times: Floats, lines: Integers, notes: list[str]) -> Floats:
    """A line that was cut short gives one wild time between sound ones, or at either end of the file."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 20:
        return times
    steps = np.diff(times[known])
    slack = _slack(steps)
    wild = np.abs(steps) > slack
    between = wild[:-1] & wild[1:] & (np.abs(steps[:-1] + steps[1:]) <= slack)
    strays = known[np.r_[abs(steps[0]) > 30 * slack, between, steps[-1] < -slack]]
    if not len(strays):
        return times
    notes.append(f"Ignored {count(len(strays), 'stray time')}, first at line {lines[strays[0]]}.")
    times = times.copy()
    times[strays] = np.nan
    return times


def _unwrap(times: Floats, lines: Integers, clock: Clock) -> Floats:
    """Carry on through midnight or a counter's overflow. Refuse any other real step back."""
    known = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[known])
    if not (steps < 0).any() or not (steps > 0).any():
        return times
    slack = _slack(steps)
    carried = np.zeros(len(times))
    for wrap in CLOCK_WRAPS if clock.stamps else COUNTER_WRAPS + COUNT_WRAPS * clock.counts:
        wrapped = (steps + wrap >= 0) & (steps + wrap <= min(100 * slack, wrap / 8))
        carried[known[1:][wrapped]] = wrap
        steps[wrapped] = 0
    if (back := np.flatnonzero(steps < -slack)).size:
        raise InputError(
            f"{clock.label} goes back at line {lines[known[back[0] + 1]]}; if a second recording begins there, split "
            f"the file; to take the rows as they stand, give the sample rate with {RATE_OPTION}"
        )
    return times + np.cumsum(carried)

"""From rows, with or without times, to an evenly spaced signal."""

from dataclasses import replace

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.channels.pulsation import find_pulsation
from plethflow.recordings.contents import Signal
from plethflow.recordings.options import Options
from plethflow.recordings.time.resampling import resample_by_times
from plethflow.recordings.time.time_column import Clock, Timing, find_timing
from plethflow.recordings.time.units import SCANNER_TICK, Rival
from plethflow.recordings.wording import RATE_OPTION, cause_of

StatedRate = tuple[float, str]  # a rate in Hz that the file states, and where

FAST_PULSE = 105  # a minute; were the clock a scanner's, the pulse would be over 42


def time_rows(
    times: Floats, lines: Integers, clock: Clock, stated: StatedRate | None, options: Options, notes: list[str]
) -> Timing:
    """With the caller's rate, or one stated beside a mere count, faulty times are set aside rather than refused."""
    try:
        return find_timing(times, lines, clock, options.pleth, notes, follow=options.sample_rate is None)
    except InputError as fault:
        if options.sample_rate is None and not (stated and clock.counts):
            raise
        notes.append(f"The rows were taken as they stand, although {cause_of(fault)}.")
        return Timing(np.arange(len(lines)))


def onto_grid(values: Floats, timing: Timing, stated: StatedRate | None, options: Options, notes: list[str]) -> Signal:
    """A rate that the file states comes before one measured from its times, unless their pace changes."""
    rate, origin = timing.sample_rate, timing.source
    if rate and options.pleth and not (stated or options.sample_rate) and (rival := _as_likely(values, rate, timing)):
        other = f"{rival.sample_rate:.6g} Hz in {rival.name} fits the pulse as well"
        rate, origin = None, f"the rate would be {rate:.6g} Hz {origin}, but {other}"
    if timing.variable_rate and rate:
        options.allowance.check_samples(timing.variable_rate.seconds[-1] * rate + 6 * len(values))
        seconds, values = timing.variable_rate.seconds, values[:: -1 if timing.backwards else 1]
        even = resample_by_times(values, seconds, timing.variable_rate.breaks, rate)
        return Signal(even, rate, origin, notes=tuple(notes), offset=timing.offset, logged=(seconds, values))
    if stated:
        if rate and abs(rate / stated[0] - 1) > 0.01:
            conflict = f"the sample rate is {stated[0]:g} Hz {stated[1]}, but {rate:.6g} a {timing.time_unit} {origin}"
            if options.sample_rate is None:
                raise InputError(f"{conflict}; settle it with {RATE_OPTION}")
            notes.append(f"Check the rate: {conflict}.")
        rate, origin = stated
    length = int(timing.positions.max(initial=-1)) + 1
    options.allowance.check_samples(length)
    if length > len(values) or timing.backwards:
        rows, values = values, np.full(length, np.nan)
        values[timing.positions] = rows
    signal = Signal(values, rate, origin, notes=tuple(notes), time_unit=timing.time_unit, offset=timing.offset)
    return _own_rows(signal) if options.pleth and options.sample_rate is None else signal


def _as_likely(values: Floats, guessed_rate: float, timing: Timing) -> Rival | None:
    """A unit that gives the samples a pulse where the guess gives none or, for a scanner's, a more usual pulse."""
    if not timing.rivals:
        return None
    guessed = find_pulsation(values, guessed_rate)
    for rival in timing.rivals:
        if guessed and guessed.pleth and rival.unit != SCANNER_TICK:
            continue
        seen = find_pulsation(values, rival.sample_rate)
        if seen and seen.clear and not (guessed and guessed.pleth and guessed.pulse_rate < FAST_PULSE):
            return rival
    return None


def _own_rows(signal: Signal) -> Signal:
    """A table of signals at different rates has a row for each sample of the fastest, and gaps in the others."""
    present = ~np.isnan(signal.values)
    if not signal.sample_rate or not 20 < np.count_nonzero(present) <= (len(present) + 1) / 2:
        return signal
    filled = np.flatnonzero(present)
    every = int(np.gcd.reduce(np.diff(filled)))
    if every == 1:
        return signal
    values, origin = signal.values[filled[0] % every :: every], f"{signal.origin}, with a sample in every {every} rows"
    offset = signal.offset + filled[0] % every / signal.sample_rate
    return replace(signal, values=values, sample_rate=signal.sample_rate / every, origin=origin, offset=offset)

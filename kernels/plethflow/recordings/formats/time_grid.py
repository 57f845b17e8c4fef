"""From rows, with or without times, to an evenly spaced signal. Delimited text and named arrays share it."""

from dataclasses import replace

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.contents import Signal, check_size
from plethflow.recordings.recording import RATE_OPTION, Options
from plethflow.recordings.time.resampling import resample_by_times
from plethflow.recordings.time.time_column import Clock, Timing, find_timing

StatedRate = tuple[float, str]  # a rate in Hz that the file states, and where


def time_rows(
    times: Floats, lines: Integers, clock: Clock, stated: StatedRate | None, options: Options, notes: list[str]
) -> Timing:
    """With the caller's rate, or one stated beside a mere count, faulty times are set aside rather than refused."""
    try:
        return find_timing(times, lines, clock, options.pleth, notes, follow=options.sample_rate is None)
    except InputError as fault:
        if options.sample_rate is None and not (stated and clock.counts):
            raise
        notes.append(f"The rows were taken as they stand, although {str(fault).partition(';')[0]}.")
        return Timing(np.arange(len(lines)))


def onto_grid(values: Floats, timing: Timing, stated: StatedRate | None, options: Options, notes: list[str]) -> Signal:
    """A rate that the file states comes before one measured from its times, unless their pace changes."""
    rate, origin = timing.sample_rate, timing.source
    if timing.variable_rate and rate:
        check_size(8 * timing.variable_rate.seconds[-1] * rate)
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
    if length > len(values) or timing.backwards:
        rows, values = values, np.full(length, np.nan)
        values[timing.positions] = rows
    signal = Signal(values, rate, origin, notes=tuple(notes), time_unit=timing.time_unit, offset=timing.offset)
    return _own_rows(signal) if options.pleth and options.sample_rate is None else signal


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

"""What the time column of a growing file says: the sample rate, and where rows were lost."""

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.text.layout import Layout
from plethflow.recordings.text.numerals import to_numbers
from plethflow.recordings.text.schema import Schema
from plethflow.recordings.time.time_column import Clock, find_timing
from plethflow.recordings.time.timestamps import parse_timestamps, resolve_date_order
from plethflow.recordings.time.units import PHILIPS_TICK
from plethflow.recordings.wording import RATE_OPTION

ROUGH_SECONDS = 30.0  # over which times with jitter must run to give a rate
LONGEST_DROPOUT = 60.0  # seconds; beyond it, the clock was probably set
PHILIPS_BLOCK = 2048  # ticks


def monitor_ticks(layout: Layout) -> Clock | None:
    """VSCapture stamps a Philips monitor's rows as they arrive, in bursts, and adds the monitor's own even ticks."""
    if any(layout.names) or layout.kinds[:2] != ["stamp", "number"] or "number" not in layout.kinds[2:]:
        return None
    steps = np.diff(to_numbers(layout.sample[1], "."))
    steps = steps[steps != 0]
    if len(steps) < 3 or np.median(steps) != PHILIPS_BLOCK:
        return None
    return Clock(1, "the monitor's ticks in column 2", PHILIPS_TICK, stamps=False, counts=False, named=True)


class LineClock:
    """Made from the first rows. Times that are `even` there can show a dropout; others would show false ones."""

    def __init__(self, schema: Schema, clock: Clock, cells: list[str]) -> None:
        self.column, self._mark = clock.column, schema.marks.get(clock.column, ".")
        self._order: int | None = None  # which of a date's two orders holds
        if clock.stamps:
            parsed = parse_timestamps(cells)
            self._order = 0 if np.array_equal(resolve_date_order(parsed), parsed[0], equal_nan=True) else 1
        times = self._times(cells)
        timing = find_timing(times, np.arange(1, len(cells) + 1), clock, True, [])
        if timing.sample_rate is None:
            raise InputError(f"{timing.source}; give the sample rate in Hz with {RATE_OPTION}")
        self.sample_rate, self.source = timing.sample_rate, timing.source
        # Rows may share a time. The first of each run has the true one, but the file may begin within a run.
        firsts = np.flatnonzero(np.diff(times) > 0) + 1
        places, times = timing.positions[firsts], times[firsts]
        self.even, self._step = False, 1.0
        if len(firsts) >= 4:
            self._step = float(np.polyfit(places, times - times[0], 1)[0])
            self.even = bool(self._step > 0 and np.ptp((times - times[0]) / self._step - places) < 0.5)
        self.reliable = self.even or timing.positions.max() >= ROUGH_SECONDS * self.sample_rate
        self.forget()

    def forget(self) -> None:
        """The next row does not follow on from the last."""
        self._time, self._rows, self._in_line = np.nan, 0, False

    def dropouts(self, cells: list[str]) -> Integers:
        """How many samples were lost before each of these rows."""
        lost = np.zeros(len(cells), np.int64)
        for at, time in enumerate(self._times(cells).tolist() if self.even else []):
            if time != self._time and not np.isnan(time):
                excess = (time - self._time) / self._step - self._rows
                # One wild time leaps away and back. The leap back is no dropout, so a leap must follow a sound step.
                if self._in_line and 0.75 < excess <= LONGEST_DROPOUT * self.sample_rate:
                    lost[at] = round(excess)
                self._time, self._rows, self._in_line = time, 0, abs(excess) <= 0.75
            self._rows += 1
        return lost

    def _times(self, cells: list[str]) -> Floats:
        return to_numbers(cells, self._mark) if self._order is None else parse_timestamps(cells)[self._order]

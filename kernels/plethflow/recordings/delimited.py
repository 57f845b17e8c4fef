"""Recordings in delimited text."""

from dataclasses import replace
from functools import partial

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings import names
from plethflow.recordings.decoding import decode
from plethflow.recordings.layout import Layout
from plethflow.recordings.numerals import to_numbers
from plethflow.recordings.recording import RATE_OPTION, Recording, Request, count
from plethflow.recordings.reshaping import SerialForm, stand_upright
from plethflow.recordings.rows import Converter, Rows, read_rows
from plethflow.recordings.stamps import settle_order, to_readings
from plethflow.recordings.survey import Survey, example, survey
from plethflow.recordings.timing import Clock, Timing, find_timing


def read_delimited(content: bytes, request: Request) -> Recording:
    notes: list[str] = []
    text = stand_upright(decode(content, notes))
    form = SerialForm.of(text)
    text = form.strip(text)
    found = survey(text, form.labels, request)
    layout, candidates = found.layout, found.candidates
    try:
        chosen, why = names.choose(layout.names, candidates, request)
    except InputError:
        if request.pleth and candidates:  # that the file holds no waveform at all is the more useful refusal
            _read_columns(text, found, candidates[:1], request, notes)
        raise
    rows, timing = _read_columns(text, found, chosen, request, notes)
    if timing.sample_rate is None:
        cause = f"{found.clock.label} has no unit of time" if found.clock else _why_no_times(layout)
        raise InputError(f"{cause}, so the sample rate is unknown; give it in Hz with {RATE_OPTION}")
    values = np.full((len(chosen), timing.positions.max(initial=-1) + 1), np.nan)
    for row, index in zip(values, chosen, strict=True):
        row[timing.positions] = rows.columns[index]
        if any("," in cell for cell in layout.sample[index]):
            notes.append(f"Commas in numbers are {'decimal' if found.marks.get(index) == ',' else 'thousands'} marks.")
    rate, source = timing.sample_rate, timing.source
    if request.pleth and request.sample_rate is None and (own := _own_rows(values)).step > 1:
        values, rate, source = values[:, own], rate / own.step, f"{source}, with a sample in every {own.step} rows"
        names.refuse_slow(rate, names.describe(layout.names, *chosen))
    per = "Hz" if timing.time_unit == "second" else f"a {timing.time_unit}"
    notes[:0] = [why, f"The sample rate is {rate:.10g} {per}, {source}."]
    columns = tuple(layout.names[index] or f"column {index + 1}" for index in chosen)
    return Recording(values, rate, columns, tuple(dict.fromkeys(notes)), timing.time_unit)


def _read_columns(
    text: str, found: Survey, columns: list[int], request: Request, notes: list[str]
) -> tuple[Rows, Timing]:
    clock = found.clock
    wanted = [*columns, clock.column] if clock else columns
    converters: dict[int, Converter] = {i: partial(to_numbers, mark=found.marks.get(i, ".")) for i in wanted}
    if clock and clock.stamps:
        converters[clock.column] = to_readings
    rows = read_rows(text, found.layout, converters, request.progress, notes)
    timing = _settle_rate(_time_rows(rows, clock, request, notes), found.stated, request.sample_rate, notes)
    if request.pleth and timing.sample_rate:
        names.refuse_slow(timing.sample_rate, names.describe(found.layout.names, *found.candidates))
    return rows, timing


def _own_rows(values: Floats) -> slice:
    """A table of signals at different rates has a row for each sample of the fastest, and gaps in the others."""
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    if len(filled) <= 20:
        return slice(0, None, 1)
    every = int(np.gcd.reduce(np.diff(filled)))
    return slice(int(filled[0]) % every, None, every)


def _why_no_times(layout: Layout) -> str:
    for index, name in enumerate(layout.names):
        if names.is_time(name):
            return f"{example(layout, index)}, which is not a plain number, clock time or date"
    return "the file has no time column"


def _time_rows(rows: Rows, clock: Clock | None, request: Request, notes: list[str]) -> Timing:
    if clock is not None:
        times = settle_order(rows.columns[clock.column]) if clock.stamps else rows.columns[clock.column]
        try:
            return find_timing(times, rows.lines, clock, request.pleth, notes)
        except InputError as fault:
            if request.sample_rate is None:
                raise
            notes.append(f"The rows were taken as they stand, although {str(fault).partition(';')[0]}.")
            return Timing(np.arange(len(rows.lines)))
    # With no times, a lone empty row is spacing, but a run of them is how a spreadsheet writes missing samples.
    empty = np.diff(rows.lines - np.searchsorted(sorted(rows.skipped), rows.lines), prepend=rows.lines[:1] - 1) - 1
    if lone := int((empty == 1).sum()):
        notes.append(f"Skipped {count(lone, 'lone empty row')}; write NaN where one stands for a missing sample.")
    return Timing(np.cumsum(1 + np.where(empty > 1, empty, 0)) - 1)


def _settle_rate(timing: Timing, stated: tuple[float, str] | None, given: float | None, notes: list[str]) -> Timing:
    """The caller's rate comes before one that the file states, and that before one measured from its times."""
    for rate, source in filter(None, (stated, (given, "as given") if given else None)):
        if timing.sample_rate and abs(timing.sample_rate / rate - 1) > 0.01:
            other = f"{timing.sample_rate:.6g} a {timing.time_unit} {timing.source}"
            if given is None:
                raise InputError(f"the sample rate is {rate:g} Hz {source}, but {other}; settle it with {RATE_OPTION}")
            notes.append(f"Check the sample rate: it would be {other}.")
        timing = replace(timing, sample_rate=rate, source=source)
    return timing

"""Recordings in delimited text: which column is the time, which the signal, and what the sample rate is."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings import names
from plethflow.recordings.decoding import decode
from plethflow.recordings.layout import Layout, filled_width, find_layout, kind_of, split
from plethflow.recordings.numerals import evident_mark, to_numbers
from plethflow.recordings.recording import RATE_OPTION, Recording, Request, count, quote
from plethflow.recordings.reshaping import make_table
from plethflow.recordings.rows import Converter, Rows, read_rows
from plethflow.recordings.stamps import settle_order, to_readings
from plethflow.recordings.timing import Clock, Timing, find_timing

STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|abtast(?:rate|frequenz))[\s\"]*(?:[(\[]?hz[)\]]?)?[\s:=,;\"]*"
    r"(\d{1,6}(?:\.\d+|,\d\d?)?)\s*(?P<kilo>k?)(?:hz|sps|samples/s\w*|[\s,;\"]*$)",
    re.I,
)


def read_delimited(content: bytes, request: Request) -> Recording:
    notes: list[str] = []
    text, labels = make_table(decode(content, notes))
    layout = find_layout(text)
    if labels and len(labels) <= len(layout.names) and set(layout.kinds[len(labels) :]) <= {"missing"}:
        layout = replace(layout, names=labels + [""] * (len(layout.names) - len(labels)))
    layout, stated = _find_opening_rate(text, layout) or (layout, _find_stated_rate(layout))
    marks = _find_marks(layout)
    sample = {index: to_numbers(layout.sample[index], mark) for index, mark in marks.items()}
    asked = [names.find(layout.names, wanted) for wanted in request.columns]
    clocks = _find_clocks(layout, sample, asked)
    clock = next(iter(clocks), None)
    candidates = _find_candidates(layout, sample, clocks)
    if not candidates and not asked and "text" in layout.kinds:
        raise InputError(f"no column holds plain numbers: {_example(layout, layout.kinds.index('text'))}")
    listed = names.describe(layout.names, *(asked or candidates))

    def read(columns: list[int]) -> tuple[Rows, Timing]:
        converters: dict[int, Converter] = {i: partial(to_numbers, mark=marks.get(i, ".")) for i in columns}
        if clock is not None:
            converters[clock] = to_readings if clocks[clock].stamps else partial(to_numbers, mark=marks[clock])
        rows = read_rows(text, layout, converters, request.progress, notes)
        timing = _time_rows(rows, clock, clocks, request, notes)
        timing = _settle_rate(timing, stated, request.sample_rate, notes)
        if request.pleth and timing.sample_rate:
            names.refuse_rates(timing.sample_rate, listed)
        return rows, timing

    try:
        chosen, why = names.choose(layout.names, candidates, request)
    except InputError:
        if request.pleth and candidates:
            read(candidates[:1])  # that the file holds no waveform at all is the more useful refusal
            if not asked and all(names.is_rate(layout.names, index) for index in candidates):
                names.refuse_rates(None, listed)
        raise
    rows, timing = read(chosen)
    if timing.sample_rate is None:
        cause = _why_no_times(layout) if clock is None else f"{clocks[clock].label} has no unit of time"
        raise InputError(f"{cause}, so the sample rate is unknown; give it in Hz with {RATE_OPTION}")
    values = np.full((len(chosen), timing.positions.max(initial=-1) + 1), np.nan)
    for row, index in zip(values, chosen, strict=True):
        row[timing.positions] = rows.columns[index]
        if any("," in cell for cell in layout.sample[index]):
            notes.append(f"Commas in numbers are {'decimal marks' if marks.get(index) == ',' else 'thousands marks'}.")
    per = "Hz" if timing.time_unit == "second" else f"a {timing.time_unit}"
    notes[:0] = [why, f"The sample rate is {timing.sample_rate:.10g} {per}, {timing.source}."]
    columns = tuple(layout.names[index] or f"column {index + 1}" for index in chosen)
    return Recording(values, timing.sample_rate, columns, tuple(dict.fromkeys(notes)), timing.time_unit)


def _find_opening_rate(text: str, layout: Layout) -> tuple[Layout, tuple[float, str]] | None:
    """Empatica opens each column with the start time and the sample rate. They join the preamble."""
    head = text[:100_000].split("\n", len(layout.preamble) + 8)[:-1]
    filled = [(at, row) for at, line in enumerate(head) if filled_width(row := split(line, layout.separator))]
    for (_, starts), (at, rates), (_, first) in zip(filled, filled[1:], filled[2:], strict=False):
        if at < len(layout.preamble) or len({cell.strip() for cell in rates} - {""}) != 1:
            continue
        start, rate, value = (to_numbers(row[:1], evident_mark(row) or ".")[0] for row in (starts, rates, first))
        # A date above samples may be no more than a title, so it counts only if the rate is written as Empatica does.
        dated = kind_of(starts[0]) == "stamp" and re.search(r"\.0+$", rates[0].strip())
        if (1e9 < start < 3e9 or dated) and 0 < rate <= 1000 and not value > 1e9:
            sample = [column[2:] for column in layout.sample]
            return replace(layout, preamble=head[: at + 1], sample=sample), (float(rate), f"from line {at + 1}")
    return None


def _find_stated_rate(layout: Layout) -> tuple[float, str] | None:
    """A rate given in words above the samples, and where."""
    for number, line in enumerate(layout.preamble, 1):
        if (match := STATED_RATE.search(line[:300])) and (rate := float(match[1].replace(",", "."))):
            return rate * (1000 if match["kilo"] else 1), f"from line {number}"
    return None


def _find_marks(layout: Layout) -> dict[int, str]:
    """Each numeric column's decimal mark: by its own cells, else by the other columns', else by custom."""
    evident = {i: evident_mark(layout.sample[i]) for i, kind in enumerate(layout.kinds) if kind == "number"}
    shown = next(filter(None, evident.values()), None)

    def customary(index: int) -> str:
        cells = "".join(layout.sample[index])
        if "," in cells:
            return "." if layout.separator == "," else ","
        return "," if layout.separator == ";" and "." not in cells else "."

    return {index: mark or shown or customary(index) for index, mark in evident.items()}


def _runs_one_way(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(rises, falls) > max(2, 15 * min(rises, falls)))


def _find_clocks(layout: Layout, sample: dict[int, Floats], asked: list[int]) -> dict[int, Clock]:
    """The columns that hold times or counts rather than a signal, the most telling first."""
    clocks, detail = {}, {}
    alone = sum(kind in ("number", "stamp") for kind in layout.kinds) == 1
    for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        label, detail[index] = names.describe(layout.names, index), len(set(layout.sample[index]))
        if kind == "stamp":
            clocks[index] = Clock(label, 1.0, stamps=True, counts=False, named=True)
        elif kind == "number" and index not in asked and not (alone and not names.is_time(name)):
            ordered, counts = _runs_one_way(sample[index]), names.says(name, names.COUNTER)
            if names.is_time(name) and (ordered or not names.is_signal(name)):
                clocks[index] = Clock(label, names.time_unit(name), stamps=False, counts=False, named=True)
            elif ordered and not names.is_signal(name):
                unit = None if counts else names.time_unit(name)
                counts = counts or (unit is None and bool(name) and index > 0)
                clocks[index] = Clock(label, unit, stamps=False, counts=counts, named=False)

    def rank(index: int) -> tuple[bool, bool, bool, int]:
        clock = clocks[index]
        return detail[index] == 1, clock.counts, clock.unit is None and not clock.named, -detail[index]

    return {index: clocks[index] for index in sorted(clocks, key=rank)}


def _find_candidates(layout: Layout, sample: dict[int, Floats], clocks: dict[int, Clock]) -> list[int]:
    """The columns that can be the signal. A pleth stays among them if it is empty or flat, lest another be read."""
    numeric = [index for index in sample if index not in clocks]
    named = [i for i, name in enumerate(layout.names) if i not in clocks and names.is_optical(name)]
    varying = [index for index in numeric if np.fmin.reduce(sample[index]) < np.fmax.reduce(sample[index])]
    return sorted({*named, *(varying or numeric)})


def _why_no_times(layout: Layout) -> str:
    for index, name in enumerate(layout.names):
        if names.is_time(name):
            return f"{_example(layout, index)}, which is not a plain number, clock time or date"
    return "the file has no time column"


def _example(layout: Layout, index: int) -> str:
    cell = next((cell for cell in layout.sample[index] if kind_of(cell) == "text"), "")
    return f"{names.describe(layout.names, index)} has cells like {quote(cell)}"


def _time_rows(rows: Rows, clock: int | None, clocks: dict[int, Clock], request: Request, notes: list[str]) -> Timing:
    if clock is not None:
        times = settle_order(rows.columns[clock]) if clocks[clock].stamps else rows.columns[clock]
        try:
            return find_timing(times, rows.lines, clocks[clock], request.pleth, notes)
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

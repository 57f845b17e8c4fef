"""The channels of a delimited text, with or without a header that says what its columns are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from plethflow.errors import InputError
from plethflow.recordings.channels.time_names import is_time
from plethflow.recordings.contents import Channel, Signal
from plethflow.recordings.options import Options
from plethflow.recordings.recording import Start
from plethflow.recordings.tables.grid import StatedRate, onto_grid, time_rows
from plethflow.recordings.text.cells import kind_of_cell
from plethflow.recordings.text.layout import Layout, find_layout
from plethflow.recordings.text.numerals import find_decimal_mark, to_numbers
from plethflow.recordings.text.reshaping import Reshaping
from plethflow.recordings.text.rows import Rows, read_rows
from plethflow.recordings.text.schema import Schema, example, infer_schema
from plethflow.recordings.time.start import from_excel, from_timestamps, from_unix_column
from plethflow.recordings.time.time_column import Timing
from plethflow.recordings.time.timestamps import resolve_date_order
from plethflow.recordings.wording import count


@dataclass(frozen=True, slots=True)
class Header:
    """What a header or a sidecar says of the last columns of a table. Any column before those is its time."""

    titles: Sequence[str]
    stated: StatedRate | None = None
    start: Start = None
    units: Sequence[str] = ()


def read_text(text: str, options: Options, notes: list[str]) -> list[Channel]:
    """A table of which nothing is known."""
    reshaping = Reshaping.of(text)
    return _read_table(reshaping.apply(text), options, notes + reshaping.notes, reshaping.labels)


def read_below_header(text: str, lines: int, header: Header, options: Options, notes: list[str]) -> list[Channel]:
    """The table below a header of so many lines. They are blanked, so that the rows keep their line numbers."""
    text = "#\n" * lines + text.split("\n", lines)[-1]
    layout = find_layout(text)
    width = len(layout.kinds)
    while width > len(header.titles) and layout.kinds[width - 1] == "missing":
        width -= 1
    if (before := width - len(header.titles)) < 0:
        raise InputError(f"the header names {count(len(header.titles), 'column')}, but the rows have {width}")
    titles = [*(name or "time" for name in layout.names[:before]), *header.titles]
    units = [""] * before + list(header.units)
    channels = _read_table(text, options, notes, titles, header)
    return [replace(channel, unit=unit) for channel, unit in zip(channels, units + [""] * len(channels), strict=False)]


def _read_table(
    text: str, options: Options, notes: list[str], labels: Sequence[str] = (), header: Header | None = None
) -> list[Channel]:
    schema = infer_schema(text, list(labels), options)
    options.allowance.check_samples(text.count("\n") * (4 if schema.clock else 2))
    return [
        Channel(
            name,
            partial(_load, text, schema, index, header or Header(()), options, notes),
            candidate=index in schema.candidates,
        )
        for index, name in enumerate(schema.layout.names)
    ]


def _load(text: str, schema: Schema, index: int, header: Header, options: Options, earlier: list[str]) -> Signal:
    layout, clock, stated, notes = schema.layout, schema.clock, header.stated or schema.stated, list(earlier)
    clock = None if clock and clock.column == index else clock
    marks: dict[int, str | None] = {index: schema.marks.get(index, ".")}
    if clock:
        marks[clock.column] = None if clock.stamps else schema.marks[clock.column]
    rows = read_rows(text, layout, marks, options.progress, notes)
    if clock:
        times = resolve_date_order(rows.columns[clock.column]) if clock.stamps else rows.columns[clock.column]
        timing = time_rows(times, rows.lines, clock, stated, options, notes)
    else:
        timing = _without_times(rows, layout, notes)
    if index in schema.doubtful:
        notes.append(
            "No cell shows whether the mark in numbers like 32,768 or 32.768 is a decimal one. It was taken to be; "
            "if it is for thousands, the samples are 1,000 times as large, and the rates are the same."
        )
    elif any("," in cell for cell in layout.sample[index]):
        notes.append(f"Commas in numbers are {'decimal' if marks[index] == ',' else 'thousands'} marks.")
    rate = options.sample_rate or timing.sample_rate
    start = header.start or (None if timing.backwards else _find_start(schema, rate, notes))
    return replace(onto_grid(rows.columns[index], timing, stated, options, notes), start=start)


def _without_times(rows: Rows, layout: Layout, notes: list[str]) -> Timing:
    """A lone empty row is spacing, but a run of them is how a spreadsheet writes missing samples."""
    cause = "the file has no time column"
    if unread := [index for index, name in enumerate(layout.names) if is_time(name)]:
        cause = f"{example(layout, unread[0])}, which is not a plain number, clock time or date"
    if len(rows.lines) and rows.lines[-1] - rows.lines[0] == len(rows.lines) - 1:
        return Timing(np.arange(len(rows.lines)), source=cause)
    empty = np.diff(rows.lines - np.searchsorted(sorted(rows.skipped), rows.lines), prepend=rows.lines[:1] - 1) - 1
    if lone := int((empty == 1).sum()):
        notes.append(f"Skipped {count(lone, 'lone empty row')}; write NaN where one stands for a missing sample.")
    return Timing(np.cumsum(1 + np.where(empty > 1, empty, 0)) - 1, source=cause)


def _find_start(schema: Schema, sample_rate: float | None, notes: list[str]) -> Start:
    """From the first row of any column of times, which need not be the one that gave the rate."""
    columns = [cells for cells in schema.times if cells]
    if start := from_timestamps([cells for cells in columns if kind_of_cell(cells[0]) == "stamp"], notes):
        return start
    for cells in columns:
        numbers = to_numbers(cells[:200], find_decimal_mark(cells) or ".")
        in_days = sample_rate and 0 < np.ptp(numbers[:2]) * sample_rate < 1e-4
        if start := from_excel(numbers[0]) if in_days else from_unix_column(numbers, sample_rate):
            return start
    return None

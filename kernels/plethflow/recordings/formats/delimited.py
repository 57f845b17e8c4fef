"""Delimited text. The formats that are a header above such a table read their rows here too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from plethflow.errors import InputError
from plethflow.recordings import names
from plethflow.recordings.contents import Channel, Contents, Signal, Source
from plethflow.recordings.decoding import decode
from plethflow.recordings.layout import Layout, find_layout, kind_of
from plethflow.recordings.numerals import evident_mark, to_numbers
from plethflow.recordings.placing import Stated, place, time_rows
from plethflow.recordings.recording import Request, Start, count
from plethflow.recordings.reshaping import SerialForm, stand_upright
from plethflow.recordings.rows import Rows, read_rows
from plethflow.recordings.stamps import settle_order
from plethflow.recordings.starts import from_excel, from_stamps, from_unix
from plethflow.recordings.survey import Survey, example, survey
from plethflow.recordings.timing import Timing

NAME = "delimited text"
OUR_COLUMNS = {"index", "time", "input", "beat"}  # of the tables that we write, in which `input` is the pleth


@dataclass(frozen=True, slots=True)
class Heading:
    """What a header or a sidecar says of the last columns of a table. Any column before those is its time."""

    titles: Sequence[str]
    stated: Stated | None = None
    start: Start = None
    units: Sequence[str] = ()


def recognises(source: Source) -> bool:
    return True


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = stand_upright(decode(source.content, notes))
    form = SerialForm.of(text)
    channels = read_table(form.strip(text), source.request, notes, labels=form.labels)
    stem = source.name.name.partition(".")[0]
    if not any(channel.name for channel in channels) and any(
        pattern.fullmatch(stem.casefold()) for pattern in (names.OTHER_SIGNALS, names.PLETH)
    ):  # a wristband exports a file for each signal, as in BVP.csv and ACC.csv
        channels = [replace(channel, name=stem) if channel.candidate else channel for channel in channels]
    return Contents(NAME, channels)


def read_headed(text: str, lines: int, heading: Heading, request: Request, notes: list[str]) -> list[Channel]:
    """The table below a header of so many lines. They are blanked, so that the rows keep their line numbers."""
    text = "#\n" * lines + text.split("\n", lines)[-1]
    layout = find_layout(text)
    width = len(layout.kinds)
    while width > len(heading.titles) and layout.kinds[width - 1] == "missing":
        width -= 1
    if (before := width - len(heading.titles)) < 0:
        raise InputError(f"the header names {count(len(heading.titles), 'column')}, but the rows have {width}")
    titles = [*(name or "time" for name in layout.names[:before]), *heading.titles]
    units = [""] * before + list(heading.units)
    channels = read_table(text, request, notes, titles, heading)
    return [replace(channel, unit=unit) for channel, unit in zip(channels, units + [""] * len(channels), strict=False)]


def read_table(
    text: str, request: Request, notes: list[str], labels: Sequence[str] = (), heading: Heading | None = None
) -> list[Channel]:
    found = survey(text, list(labels), request)
    ours = set(found.layout.names) >= OUR_COLUMNS
    return [
        Channel(
            name,
            partial(_load, text, found, index, heading or Heading(()), request, notes),
            label="pleth" if ours and name == "input" else None,
            candidate=index in found.candidates or (ours and name == "input"),
        )
        for index, name in enumerate(found.layout.names)
    ]


def _load(text: str, found: Survey, index: int, heading: Heading, request: Request, earlier: list[str]) -> Signal:
    layout, clock, stated, notes = found.layout, found.clock, heading.stated or found.stated, list(earlier)
    clock = None if clock and clock.column == index else clock
    marks: dict[int, str | None] = {index: found.marks.get(index, ".")}
    if clock:
        marks[clock.column] = None if clock.stamps else found.marks[clock.column]
    rows = read_rows(text, layout, marks, request.progress, notes)
    if clock:
        times = settle_order(rows.columns[clock.column]) if clock.stamps else rows.columns[clock.column]
        timing = time_rows(times, rows.lines, clock, stated, request, notes)
    else:
        timing = _without_times(rows, layout, notes)
    if index in found.doubtful:
        notes.append(
            "No cell shows whether the mark in numbers like 32,768 or 32.768 is a decimal one. It was taken to be; "
            "if it is for thousands, the samples are 1,000 times as large, and the rates are the same."
        )
    elif any("," in cell for cell in layout.sample[index]):
        notes.append(f"Commas in numbers are {'decimal' if marks[index] == ',' else 'thousands'} marks.")
    start = heading.start or (None if timing.backwards else _find_start(found, timing, notes))
    return replace(place(rows.columns[index], timing, stated, request, notes), start=start)


def _without_times(rows: Rows, layout: Layout, notes: list[str]) -> Timing:
    """A lone empty row is spacing, but a run of them is how a spreadsheet writes missing samples."""
    cause = "the file has no time column"
    if unread := [index for index, name in enumerate(layout.names) if names.is_time(name)]:
        cause = f"{example(layout, unread[0])}, which is not a plain number, clock time or date"
    if len(rows.lines) and rows.lines[-1] - rows.lines[0] == len(rows.lines) - 1:
        return Timing(np.arange(len(rows.lines)), source=cause)
    empty = np.diff(rows.lines - np.searchsorted(sorted(rows.skipped), rows.lines), prepend=rows.lines[:1] - 1) - 1
    if lone := int((empty == 1).sum()):
        notes.append(f"Skipped {count(lone, 'lone empty row')}; write NaN where one stands for a missing sample.")
    return Timing(np.cumsum(1 + np.where(empty > 1, empty, 0)) - 1, source=cause)


def _find_start(found: Survey, timing: Timing, notes: list[str]) -> Start:
    """From the first row of any column of times, which need not be the one that gave the rate."""
    columns = [cells for cells in found.times if cells]
    if start := from_stamps([cells for cells in columns if kind_of(cells[0]) == "stamp"], notes):
        return start
    for cells in columns:
        numbers = to_numbers(cells[:2], evident_mark(cells) or ".")
        in_days = timing.sample_rate and 0 < np.ptp(numbers) * timing.sample_rate < 1e-4
        if start := from_excel(numbers[0]) if in_days else from_unix(numbers[0]):
            return start
    return None

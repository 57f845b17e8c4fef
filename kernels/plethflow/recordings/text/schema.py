"""What a sample of a delimited text shows: which columns are times, which may be the signal, and any stated rate."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.columns import describe_columns, find_column
from plethflow.recordings.channels.pulsation import FEWEST_LEVELS
from plethflow.recordings.channels.time_names import COUNTER, counts_ticks, is_time, time_unit
from plethflow.recordings.channels.words import has_word
from plethflow.recordings.options import Options
from plethflow.recordings.text.cells import kind_of_cell
from plethflow.recordings.text.decimal_marks import find_marks
from plethflow.recordings.text.layout import Layout, find_layout
from plethflow.recordings.text.numerals import to_numbers
from plethflow.recordings.text.preamble import find_opening, find_stated_rate
from plethflow.recordings.time.spacing import runs_one_way
from plethflow.recordings.time.time_column import Clock
from plethflow.recordings.wording import quote


@dataclass(frozen=True, slots=True)
class Schema:
    """Columns go by their index. `marks` are decimal marks. `stated` is a rate in Hz, and where it was found.

    `times` are the sampled cells of each column of times, and any start time above the rows. The mark of a
    `doubtful` column may be for thousands instead.
    """

    layout: Layout
    marks: dict[int, str]
    clock: Clock | None
    candidates: list[int]
    stated: tuple[float, str] | None
    times: list[list[str]]
    doubtful: set[int]


def infer_schema(text: str, labels: list[str], options: Options) -> Schema:
    layout = find_layout(text)
    if labels and len(labels) <= len(layout.names) and set(layout.kinds[len(labels) :]) <= {"missing"}:
        layout = replace(layout, names=labels + [""] * (len(layout.names) - len(labels)))
    layout, stated, opening = find_opening(text, layout)
    stated = stated or find_stated_rate(layout)
    _refuse_interleaving(layout)
    marks, doubtful = find_marks(text, layout)
    sample = {index: to_numbers(layout.sample[index], mark) for index, mark in marks.items()}
    asked = []
    for wanted in options.columns:
        with suppress(InputError):  # it is refused with whatever else is amiss, when the column is chosen
            asked.append(find_column(layout.names, wanted))
    clocks = _find_clocks(layout, sample, asked)
    candidates = sorted({*asked, *_find_candidates(layout, sample, clocks)})
    if not candidates and "text" in layout.kinds:
        raise InputError(f"no column holds plain numbers: {example(layout, layout.kinds.index('text'))}")
    if not asked:
        _refuse_unread_numbers(layout, [sample[index] for index in candidates if index in sample])
    times = [layout.sample[index] for index, clock in clocks.items() if not clock.counts]
    return Schema(layout, marks, next(iter(clocks.values()), None), candidates, stated, [*times, opening], doubtful)


def _refuse_interleaving(layout: Layout) -> None:
    """Rows that take turns among signals would pass for one signal at a multiple of the rate."""
    for index, cells in enumerate(layout.sample):
        labels = {cell.strip() for cell in cells} - {""} if layout.kinds[index] == "text" else set()
        if 1 < len(labels) <= min(16, len(cells) / 10) and all(map(str.strip, cells)):
            changes = sum(before != after for before, after in pairwise(cells))
            if changes > 0.9 * len(cells) or any(map(names.is_optical, labels)):
                raise InputError(
                    f"the rows belong to several signals, going by {describe_columns(layout.names, index)}: "
                    f"{', '.join(map(quote, sorted(labels)))}; keep one signal's rows, or give each signal a column"
                )


def _find_clocks(layout: Layout, sample: dict[int, Floats], asked: list[int]) -> dict[int, Clock]:
    """The columns that hold times or counts rather than a signal, the most informative first."""
    clocks, detail = {}, {}
    alone = sum(kind in ("number", "stamp") for kind in layout.kinds) == 1
    for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        label, detail[index] = describe_columns(layout.names, index), len(set(layout.sample[index]))
        if kind == "stamp" and index not in asked:
            short = all(re.fullmatch(r"\W*\d\d?:\d\d\W*", cell) for cell in layout.sample[index][:3])
            clocks[index] = Clock(index, label, 1.0, stamps=True, counts=False, named=True, minutes_or_hours=short)
        elif kind == "number" and index not in asked and not (alone and not is_time(name)):
            ordered, counts = runs_one_way(sample[index]), has_word(name, COUNTER)
            if is_time(name) and (ordered or not names.is_signal(name)):
                ticks = counts_ticks(name)
                clocks[index] = Clock(index, label, time_unit(name), stamps=False, counts=ticks, named=True)
            elif ordered and not names.is_signal(name):
                unit = None if counts else time_unit(name)
                by_one = np.median(np.diff(sample[index])) == 1
                counts = counts or (unit is None and (bool(by_one) or (bool(name) and index > 0)))
                clocks[index] = Clock(index, label, unit, stamps=False, counts=counts, named=False)

    def rank(index: int) -> tuple[bool, bool, bool, int]:
        clock = clocks[index]
        return detail[index] == 1, clock.counts, clock.unit is None and not clock.named, -detail[index]

    return {index: clocks[index] for index in sorted(clocks, key=rank)}


def _find_candidates(layout: Layout, sample: dict[int, Floats], clocks: dict[int, Clock]) -> list[int]:
    """The columns that can be the signal. A pleth stays among them if it is empty or flat, lest another be read."""
    numeric = [index for index in sample if index not in clocks]
    named = [i for i, name in enumerate(layout.names) if i not in clocks and names.is_optical(name)]
    varying = [index for index in numeric if len(set(sample[index][~np.isnan(sample[index])])) > 1]
    return sorted({*named, *(varying or numeric)})


def _refuse_unread_numbers(layout: Layout, candidates: list[Floats]) -> None:
    """A column that hardly changes must not be read because the one that does has words among its numbers."""
    if any(len(set(each[~np.isnan(each)])) >= FEWEST_LEVELS for each in candidates):
        return
    if any(kind != "text" and names.is_optical(name) for name, kind in zip(layout.names, layout.kinds, strict=True)):
        return
    for index in (index for index, kind in enumerate(layout.kinds) if kind == "text"):
        numbers = [float(found[0]) for cell in layout.sample[index] if (found := re.search(r"\d{1,15}", cell))]
        if len(set(numbers)) >= FEWEST_LEVELS and not runs_one_way(np.array(numbers)):
            raise InputError(f"no column that changes holds plain numbers: {example(layout, index)}")


def example(layout: Layout, index: int) -> str:
    cell = next((cell for cell in layout.sample[index] if kind_of_cell(cell) == "text"), "")
    return f"{describe_columns(layout.names, index)} has cells like {quote(cell)}"

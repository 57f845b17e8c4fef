"""What a sample of a delimited text shows: which columns are times, which may be the signal, and any stated rate."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings import names
from plethflow.recordings.layout import Layout, filled_width, find_layout, kind_of, split
from plethflow.recordings.numerals import evident_mark, to_numbers
from plethflow.recordings.recording import Request, quote
from plethflow.recordings.timing import Clock

STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|abtast(?:rate|frequenz))[\s\"]*(?:[(\[]?hz[)\]]?)?[\s:=,;\"]*"
    r"(\d{1,6}(?:\.\d+|,\d\d?)?)\s*(?P<kilo>k?)(?:hz|sps|samples/s\w*|[\s,;\"]*$)",
    re.I,
)


@dataclass(frozen=True, slots=True)
class Survey:
    """Columns go by their index. `marks` are decimal marks. `stated` is a rate in Hz, and where it was found."""

    layout: Layout
    marks: dict[int, str]
    clock: Clock | None
    candidates: list[int]
    stated: tuple[float, str] | None


def survey(text: str, labels: list[str], request: Request) -> Survey:
    layout = find_layout(text)
    if labels and len(labels) <= len(layout.names) and set(layout.kinds[len(labels) :]) <= {"missing"}:
        layout = replace(layout, names=labels + [""] * (len(layout.names) - len(labels)))
    layout, stated = _find_opening_rate(text, layout) or (layout, _find_stated_rate(layout))
    _refuse_interleaving(layout)
    marks = _find_marks(layout)
    sample = {index: to_numbers(layout.sample[index], mark) for index, mark in marks.items()}
    asked = [names.find(layout.names, wanted) for wanted in request.columns]
    clocks = _find_clocks(layout, sample, asked)
    candidates = asked or _find_candidates(layout, sample, clocks)
    if not candidates and "text" in layout.kinds:
        raise InputError(f"no column holds plain numbers: {example(layout, layout.kinds.index('text'))}")
    return Survey(layout, marks, next(iter(clocks.values()), None), candidates, stated)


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


def _refuse_interleaving(layout: Layout) -> None:
    """Rows that take turns among signals would pass for one signal at a multiple of the rate."""
    for index, cells in enumerate(layout.sample):
        labels = {cell.strip() for cell in cells} - {""} if layout.kinds[index] == "text" else set()
        if 1 < len(labels) <= min(16, len(cells) / 10) and all(map(str.strip, cells)):
            changes = sum(before != after for before, after in pairwise(cells))
            if changes > 0.9 * len(cells) or any(map(names.is_optical, labels)):
                raise InputError(
                    f"the rows belong to several signals, going by {names.describe(layout.names, index)}: "
                    f"{', '.join(map(quote, sorted(labels)))}; keep one signal's rows, or give each signal a column"
                )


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
        if kind == "stamp" and index not in asked:
            clocks[index] = Clock(index, label, 1.0, stamps=True, counts=False, named=True)
        elif kind == "number" and index not in asked and not (alone and not names.is_time(name)):
            ordered, counts = _runs_one_way(sample[index]), names.says(name, names.COUNTER)
            if names.is_time(name) and (ordered or not names.is_signal(name)):
                clocks[index] = Clock(index, label, names.time_unit(name), stamps=False, counts=False, named=True)
            elif ordered and not names.is_signal(name):
                unit = None if counts else names.time_unit(name)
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


def example(layout: Layout, index: int) -> str:
    cell = next((cell for cell in layout.sample[index] if kind_of(cell) == "text"), "")
    return f"{names.describe(layout.names, index)} has cells like {quote(cell)}"

"""What a sample of a delimited text shows: which columns are times, which may be the signal, and any stated rate."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.pulsation import FEWEST_LEVELS
from plethflow.recordings.recording import Options, quote
from plethflow.recordings.text.layout import Layout, filled_width, find_layout, kind_of_cell, split
from plethflow.recordings.text.numerals import find_decimal_mark, to_numbers
from plethflow.recordings.time.spacing import runs_one_way
from plethflow.recordings.time.start import from_unix
from plethflow.recordings.time.time_column import Clock

STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|abtast(?:rate|frequenz))[\s\"]*(?:[(\[]?hz[)\]]?)?[\s:=,;\"]*"
    r"(\d{1,6}(?:\.\d+|,\d\d?)?)\s*(?P<kilo>k?)(?:hz|sps|samples/s\w*|[\s,;\"]*$)",
    re.I,
)
EMPATICA_RATES = (1, 4, 32, 64)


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
    layout, stated, opening = _find_opening(text, layout)
    stated = stated or _find_stated_rate(layout)
    _refuse_interleaving(layout)
    marks, doubtful = _find_marks(text, layout)
    sample = {index: to_numbers(layout.sample[index], mark) for index, mark in marks.items()}
    asked = []
    for wanted in options.columns:
        with suppress(InputError):  # it is refused with whatever else is amiss, when the column is chosen
            asked.append(names.find(layout.names, wanted))
    clocks = _find_clocks(layout, sample, asked)
    candidates = sorted({*asked, *_find_candidates(layout, sample, clocks)})
    if not candidates and "text" in layout.kinds:
        raise InputError(f"no column holds plain numbers: {example(layout, layout.kinds.index('text'))}")
    if not asked:
        _refuse_unread_numbers(layout, [sample[index] for index in candidates if index in sample])
    times = [layout.sample[index] for index, clock in clocks.items() if not clock.counts]
    return Schema(layout, marks, next(iter(clocks.values()), None), candidates, stated, [*times, opening], doubtful)


def _find_opening(text: str, layout: Layout) -> tuple[Layout, tuple[float, str] | None, list[str]]:
    """A start time above bare samples and, as Empatica writes it, a rate below that. They join the preamble."""
    head = text[:100_000].split("\n", len(layout.preamble) + 40)[:-1]
    filled = [(at, row) for at, line in enumerate(head) if filled_width(row := split(line, layout.separator))]
    mark = find_decimal_mark([cell for _, row in filled for cell in row]) or "."
    for place, (at, starts) in enumerate(filled[:-3]):
        below = [row[0].strip() for _, row in filled[place + 1 : place + 20]]
        numbers = to_numbers([starts[0], *below], mark)
        unix = from_unix(numbers[0]) and not (np.abs(numbers[1:]) > numbers[0] / 10).any()
        dated = kind_of_cell(starts[0]) == "stamp" and kind_of_cell(below[0]) == "number"
        if filled[place + 1][0] < len(layout.preamble) or not (unix or dated):
            continue
        rate_at, rates = filled[place + 1]
        rated = len({cell.strip() for cell in rates} - {""}) == 1 and _is_rate(below, numbers[1:], mark)
        end = max(len(layout.preamble), (rate_at if rated else at) + 1)
        taken = sum(len(layout.preamble) <= line < end for line, _ in filled)
        layout = replace(layout, preamble=head[:end], sample=[column[taken:] for column in layout.sample])
        return layout, (float(numbers[1]), f"from line {rate_at + 1}") if rated else None, starts[:1]
    return layout, None, []


def _is_rate(cells: list[str], numbers: Floats, mark: str) -> bool:
    """Whether the first of these is a rate. It is taken for a sample unless it is plainly unlike those below it."""
    rate, samples = numbers[0], numbers[1:][~np.isnan(numbers[1:])]
    if not (0 < rate <= 1000 and rate % 1 == 0 and len(samples) > 1):
        return False
    first, *others = (len(cell.partition(mark)[2]) for cell in cells)
    apart = abs(rate - samples[0]) > 5 * np.abs(np.diff(samples)).max()
    signs = [apart, rate in EMPATICA_RATES, (samples % 1 != 0).mean() > 0.5]
    return first > max(others) or sum(map(bool, signs)) >= 2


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


def _find_marks(text: str, layout: Layout) -> tuple[dict[int, str], set[int]]:
    """Each numeric column's decimal mark: by its own cells, else by the other columns', else by custom.

    With them come the columns for which custom is a weak guide, as for 32,768 between tabs.
    """
    evident = {i: find_decimal_mark(layout.sample[i]) for i, kind in enumerate(layout.kinds) if kind == "number"}
    unsure = {",": "", ";": ".,"}.get(layout.separator, ",")
    doubtful = {index for index in evident if set(unsure) & set("".join(layout.sample[index]))}
    for index in sorted(doubtful):
        if not any(evident.values()):
            evident[index] = find_decimal_mark(layout.sample[index] + _unambiguous_cells(text, layout, index))
    shown = next(filter(None, evident.values()), None)

    def customary(index: int) -> str:
        cells = "".join(layout.sample[index])
        if "," in cells:
            return "." if layout.separator == "," else ","
        return "," if layout.separator == ";" and "." not in cells else "."

    return {index: mark or shown or customary(index) for index, mark in evident.items()}, set() if shown else doubtful


def _unambiguous_cells(text: str, layout: Layout, index: int) -> list[str]:
    """Some numbers from the whole of a column that do not have the shape of 32,768."""
    mark = re.escape(layout.separator)
    before = r" *[^ \n]++ " if layout.separator == " " else rf"[^{mark}\n]*+{mark}"
    cell = re.compile(rf'^(?:{before}){{{index}}}[ "+-]*+(?![1-9]\d{{0,2}}[.,]\d{{3}}(?![\d.,]))(\d[\d.,]*)', re.M)
    return [found[1] for found in islice(cell.finditer(text, sum(len(line) + 1 for line in layout.preamble)), 100)]


def _find_clocks(layout: Layout, sample: dict[int, Floats], asked: list[int]) -> dict[int, Clock]:
    """The columns that hold times or counts rather than a signal, the most informative first."""
    clocks, detail = {}, {}
    alone = sum(kind in ("number", "stamp") for kind in layout.kinds) == 1
    for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        label, detail[index] = names.describe(layout.names, index), len(set(layout.sample[index]))
        if kind == "stamp" and index not in asked:
            short = all(re.fullmatch(r"\W*\d\d?:\d\d\W*", cell) for cell in layout.sample[index][:3])
            clocks[index] = Clock(index, label, 1.0, stamps=True, counts=False, named=True, minutes_or_hours=short)
        elif kind == "number" and index not in asked and not (alone and not names.is_time(name)):
            ordered, counts = runs_one_way(sample[index]), names.has_word(name, names.COUNTER)
            if names.is_time(name) and (ordered or not names.is_signal(name)):
                ticks = names.counts_ticks(name)
                clocks[index] = Clock(index, label, names.time_unit(name), stamps=False, counts=ticks, named=True)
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
    return f"{names.describe(layout.names, index)} has cells like {quote(cell)}"

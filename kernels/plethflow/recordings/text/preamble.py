"""A rate or a start time that stands above a table's rows."""

import re
from dataclasses import replace

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.text.cells import filled_width, kind_of_cell, split
from plethflow.recordings.text.layout import Layout
from plethflow.recordings.text.numerals import find_decimal_mark, to_numbers
from plethflow.recordings.time.start import from_unix

STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|abtast(?:rate|frequenz))[\s\"]*(?:[(\[]?hz[)\]]?)?[\s:=,;\"]*"
    r"(\d{1,6}(?:\.\d+|,\d\d?)?)\s*(?P<kilo>k?)(?:hz|sps|samples/s\w*|[\s,;\"]*$)",
    re.I,
)
EMPATICA_RATES = (1, 4, 32, 64)


def find_opening(text: str, layout: Layout) -> tuple[Layout, tuple[float, str] | None, list[str]]:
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


def find_stated_rate(layout: Layout) -> tuple[float, str] | None:
    """A rate given in words above the samples, and where."""
    for number, line in enumerate(layout.preamble, 1):
        if (match := STATED_RATE.search(line[:300])) and (rate := float(match[1].replace(",", "."))):
            return rate * (1000 if match["kilo"] else 1), f"from line {number}"
    return None

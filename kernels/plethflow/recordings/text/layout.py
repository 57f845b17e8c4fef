"""How a delimited text is laid out: its separator, and the names and kinds of its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from plethflow.errors import InputError
from plethflow.recordings.allowance import MOST_COLUMNS
from plethflow.recordings.text.cells import CellKind, filled_width, kind_of_cell, split
from plethflow.recordings.text.header import HEAD_LINES, find_first_row, find_names
from plethflow.recordings.text.numerals import is_missing
from plethflow.recordings.wording import quote

NO_SEPARATOR = "\x1f"
SEPARATORS = ("\t", ";", "|", ",", NO_SEPARATOR, " ")  # of two that fit equally well, the earlier


@dataclass(frozen=True, slots=True)
class Layout:
    """`sample` holds cells from the head and from all through the file, by column. `preamble` is above the rows."""

    separator: str
    names: list[str]
    kinds: list[CellKind]
    sample: list[list[str]]
    preamble: list[str]


def find_layout(text: str) -> Layout:
    head, spread = sample_lines(text)
    lines = [line for line in head + spread if line.strip() and not _is_comment(line)]
    probe = lines[len(lines) // 3 :: max(1, len(lines) // 150)]
    separator = max(SEPARATORS, key=lambda each: _fit(probe, each))
    if not _fit(probe, separator):
        last = f"; its last lines look like {quote(lines[-1])}" if lines else ""
        raise InputError(f"the file has no rows of numbers{last}")
    if separator == "," and _has_only_decimal_commas(lines):
        separator = NO_SEPARATOR
    rows = [split(line, separator) for line in probe]
    width = Counter(len(row) for row in rows if _has_values(row)).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(f"the file has {width:,} columns; write one row for each sample, and at most {MOST_COLUMNS}")
    kinds = [_usual_kind(column) for column in zip(*(row for row in rows if len(row) == width), strict=True)]
    start = find_first_row([split(line, separator) for line in head], kinds)
    rows = [split(line, separator) for line in head[start:] + spread]
    header = find_names(head[:start], separator, width, max(map(filled_width, rows[:20])))
    rows = [row + [""] * (len(header) - len(row)) for row in rows if width <= len(row) <= len(header)]
    sample = [[row[index] for row in rows] for index in range(len(header))]
    return Layout(separator, header, [_usual_kind(column) for column in sample], sample, head[:start])


def sample_lines(text: str) -> tuple[list[str], list[str]]:
    """The first lines, and short runs of lines from all through the rest."""
    head = text[:500_000].split("\n", HEAD_LINES)[:-1]
    if not head:
        raise InputError("the file's first line is too long for a table; write one row for each sample")
    end = sum(len(line) + 1 for line in head)
    places = range(end, len(text), max(4000, (len(text) - end) // 24))
    return head, [line for place in places for line in text[place : place + 4000].split("\n")[1:-1][:25]]


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not is_missing(line)


def _has_values(row: list[str]) -> bool:
    return any(kind_of_cell(cell) == "number" for cell in row[:MOST_COLUMNS])


def _fit(lines: list[str], separator: str) -> float:
    """Higher where the lines fall into numbers and stamps, with the same count in each."""
    rows = [row for row in (split(line, separator) for line in lines) if _has_values(row)]
    if not rows:
        return 0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    if separator in "\t;|" and width > 1 and agreeing > len(lines) / 2:
        return 2  # these are never part of a number, as commas and spaces can be
    if width == 1 and separator != NO_SEPARATOR:
        return 0
    return (len(rows) + 0.1 * (separator == ",") * agreeing) / len(lines)


def _has_only_decimal_commas(lines: list[str]) -> bool:
    """Whether lines like 53,27 are one number each rather than two columns."""
    numbers = [line.strip() for line in lines if kind_of_cell(line) == "number"]
    if len(numbers) <= 0.98 * sum(_has_values(split(line, ",")) for line in lines):
        return False
    wholes, _, fractions = zip(*(line.partition(",") for line in numbers), strict=True)
    if sum((len(a), a) < (len(b), b) for a, b in pairwise(wholes)) > 0.9 * (len(wholes) - 1):
        return False  # the first is a time or a count
    above = lines[: next(index for index, line in enumerate(lines) if line.strip() == numbers[0])]
    if above and "," in above[-1] and not is_missing(above[-1]):
        return False
    if set(wholes) <= {"0", "-0"} or max(map(len, fractions)) == 1:
        return True
    return sum(re.match(r"0\d|$", part) is not None for part in fractions) > len(fractions) / 50


def _usual_kind(cells: list[str] | tuple[str, ...]) -> CellKind:
    kinds = Counter(kind for kind in map(kind_of_cell, cells) if kind != "missing")
    return kinds.most_common(1)[0][0] if kinds else "missing"

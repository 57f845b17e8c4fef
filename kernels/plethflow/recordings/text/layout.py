"""How a delimited text is laid out: its separator, its header and where its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.recording import quote
from plethflow.recordings.text.numerals import is_missing, is_number
from plethflow.recordings.time.timestamps import LONGEST_STAMP, match_timestamp

CellKind = Literal["number", "stamp", "missing", "text"]

NO_SEPARATOR = "\x1f"
SEPARATORS = ("\t", ";", "|", ",", NO_SEPARATOR, " ")  # of two that fit equally well, the earlier
HEAD_LINES = 600
MOST_COLUMNS = 256
TO_SHAPE = str.maketrans("23456789", "1" * 8)  # cells that differ only in these digits are of one kind
STAMP_AND_SPACE = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")


@dataclass(frozen=True, slots=True)
class Layout:
    """`sample` holds cells from the head and from all through the file, by column. `preamble` is above the rows."""

    separator: str
    names: list[str]
    kinds: list[CellKind]
    sample: list[list[str]]
    preamble: list[str]


def kind_of_cell(cell: str) -> CellKind:
    if len(cell) > 2 * LONGEST_STAMP:
        return "text"
    return _kind_of_shape(cell.translate(TO_SHAPE))


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> CellKind:
    return (
        "missing" if is_missing(cell) else "number" if is_number(cell) else "stamp" if match_timestamp(cell) else "text"
    )


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(STAMP_AND_SPACE.sub("T", line).split()) if ":" in line else " ".join(line.split())
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def filled_width(row: list[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)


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
    start = _find_start([split(line, separator) for line in head], kinds)
    rows = [split(line, separator) for line in head[start:] + spread]
    header = _find_names(head[:start], separator, width, max(map(filled_width, rows[:20])))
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


def _find_start(rows: list[list[str]], kinds: list[CellKind]) -> int:
    """The first row that is like the rest of the file."""
    valued = [index for index, kind in enumerate(kinds) if kind in ("number", "stamp")]

    def is_data(row: list[str]) -> bool:
        found = [kind_of_cell(row[index]) if index < len(row) else "text" for index in valued]
        alike = all(kind in (kinds[index], "missing") for index, kind in zip(valued, found, strict=True))
        return alike and any(cell.strip() for cell in row)

    def is_header(row: list[str]) -> bool:
        words = [cell for cell in row if kind_of_cell(cell) == "text" and not cell.startswith("#")]
        return len(words) >= len(valued) > 1 and any(names.is_signal(word) or names.is_time(word) for word in words)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise InputError(f"no table of numbers begins in the file's first {HEAD_LINES} lines; remove what is above it")
    # Export details can look like a row or two of data. The header below them shows that they are not.
    if not any(map(is_header, rows[:start])):
        early = [index for index in range(start, min(start + 6, len(rows) - 1)) if is_header(rows[index])]
        if early:
            return early[0] + 1 + _find_start(rows[early[0] + 1 :], kinds)
    # pandas heads unnamed columns with their numbers.
    numbered = list(map(str, range(len(kinds))))
    if len(kinds) > 1 and rows[0] in (numbered, ["", *numbered[:-1]]) and "." in "".join(map("".join, rows[1:3])):
        return 1
    if start and len(valued) > 1 and len(rows[start - 1]) == len(kinds):
        # A first row with one garbled number is still a row.
        odd = [rows[start - 1][index] for index in valued if kind_of_cell(rows[start - 1][index]) != kinds[index]]
        if len(odd) == 1 and re.search(r"\d|#", odd[0]) and not _is_descriptive(odd[0]):
            return start - 1
    if start and _is_lengths(rows[start], rows[start + 1 : start + 300]):
        return start + (start + 1 < len(rows) and kind_of_cell(rows[start + 1][0]) == "number")
    # A lone row of dashes below the header says that the columns have no units.
    dashes = [all(set(cell.strip()) <= {"-"} for cell in row) for row in rows[start : start + 2]]
    return start + 1 if start and dashes == [True, False] else start


def _is_lengths(row: list[str], below: list[list[str]]) -> bool:
    """BIOPAC puts each channel's length below its name, and nothing below the time's.

    A row of samples that has lost its time looks the same, but it is like the rows below it.
    """
    if not re.fullmatch(r"(,\d{3,}( samples)?)+,?", ",".join(cell.strip() for cell in row)):
        return False
    for index in range(1, filled_width(row)):
        cells = [each[index].strip() for each in [row, *below] if index < len(each)]
        if not re.fullmatch(r"\d{1,18}", cells[0]) or any(re.search(r"[.,]\d", cell) for cell in cells):
            return True
        first, *others = [int(cell) for cell in cells if re.fullmatch(r"-?\d{1,18}", cell)]
        if not others or abs(first - others[0]) > 3 * max((abs(a - b) for a, b in pairwise(others)), default=0):
            return True
    return False


def _find_names(preamble: list[str], separator: str, width: int, filled: int) -> list[str]:
    """Of the last rows above the data, the one with the most descriptive names. A row below it gives their units."""
    lines = [line.lstrip("#%/ ") for line in preamble if re.search(r"\w", line)][-3:]
    if separator == " ":  # a unit belongs to the name before it
        lines = [re.sub(r"(?<=\w) (?=[(\[])", "", line) for line in lines]
    rows = [[cell.strip().strip("'") for cell in split(line, separator)] for line in lines]
    if rows and 1 < filled_width(rows[-1]) == len(rows[-1]) < filled and all(map(_is_descriptive, rows[-1])):
        if len(rows[-1]) < filled - 1:
            raise InputError(
                f"the header has {len(rows[-1])} names, but the rows have {filled} values; "
                "if the decimal mark is a comma, save the file with semicolons between the columns"
            )
        if '"' in lines[-1]:
            rows[-1].insert(0, "")  # R leaves its row numbers without a name
    rows = [row for row in rows if len(row) >= filled and (filled_width(row) > 1 or row is rows[-1])]
    rows = [row for row in rows if filled == 1 or not any(kind_of_cell(cell) == "stamp" for cell in row)]
    if not rows:
        return [""] * width

    def score(index: int) -> tuple[int, int]:
        named = [cell for cell in rows[index] if _is_descriptive(cell) and not re.fullmatch(r"\W*(m?s|sec)\W*", cell)]
        return len(named), -1 if _is_units(rows[index]) else index

    best = max(range(len(rows)), key=score)
    header = rows[best] + [""] * (width - len(rows[best]))
    for index, unit in enumerate(rows[best + 1][: len(header)] if best + 1 < len(rows) else []):
        if unit := unit.strip("()[]-"):
            header[index] = f"{header[index]} ({unit})".strip()
    return header[: max(width, filled_width(header))][:MOST_COLUMNS]


def _is_descriptive(name: str) -> bool:
    return names.is_signal(name) or names.is_time(name)


def _is_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[].*|[mµu]?[sV]|sec\w*|a\.?u\.?|NU|%|-?|counts|mmHg|bpm", cell) for cell in row)

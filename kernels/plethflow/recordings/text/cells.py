"""Lines and their cells: how a line is split, and what kind of thing a cell holds."""

import csv
import re
from functools import lru_cache
from typing import Literal

from plethflow.recordings.text.numerals import is_missing, is_number
from plethflow.recordings.time.timestamps import LONGEST_STAMP, match_timestamp

CellKind = Literal["number", "stamp", "missing", "text"]

TO_SHAPE = str.maketrans("23456789", "1" * 8)  # cells that differ only in these digits are of one kind
STAMP_AND_SPACE = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")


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


def likeliest_separator(line: str) -> str:
    """For a line that is known to hold several numbers."""
    return next((each for each in "\t;|," if each in line), " ")


def filled_width(row: list[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)

"""Numbers that a decimal comma has cut in two, as when VSCapture writes 0,24 inside a row of commas.

A spreadsheet that has opened such a file saves the halves as two columns, with any separator.
"""

import re
from collections import Counter

import numpy as np

from plethflow.errors import InputError
from plethflow.recordings.text.cells import filled_width, kind_of_cell, split

WHOLE, FRACTION = re.compile(r"[-\u2212]?\d{1,15}"), re.compile(r"\d{1,20}")
NEARLY_ALL = 0.98  # a log has the odd garbled line
FEWEST_ROWS = 20


def find_split_decimals(lines: list[str]) -> tuple[re.Pattern[str], str] | None:
    """The pattern and the replacement that join them, if these lines from a file have any."""
    separator = next((each for each in "\t;|," if sum(each in line for line in lines) > len(lines) / 2), None)
    if separator is None:
        return None
    cells = [[cell.strip() for cell in split(line, separator)] for line in lines]
    rows = [row for row in cells if any(kind_of_cell(cell) != "text" for cell in row[:2] if cell)]
    widths = Counter(map(filled_width, rows))
    width = max((each for each, times in widths.items() if times > len(rows) / 20), default=0)
    above = cells[: cells.index(rows[0])] if rows else []
    if len(rows) < FEWEST_ROWS or any(filled_width(row) == width for row in above[-2:]):
        return None  # the header has a name for every column
    if _is_vscapture(rows):
        return _joining([1], 3, separator)
    columns = list(zip(*(row[:width] for row in rows if filled_width(row) == width), strict=True))
    if width < 3 or any(re.fullmatch(r"-?\d+[.,]\d+", cell) for column in columns for cell in column[-5:]):
        return None
    places: list[int] = []
    for at in range(width - 1):
        if at - 1 not in places and _are_halves(columns[at], columns[at + 1]):
            places.append(at)
    # A whole number has no second half. At the end of a row that is plain, but anywhere else it shifts the columns.
    if places and places != [width - 2] and widths[width] < 0.995 * len(rows):
        raise InputError(
            "the numbers have decimal commas, which cannot be told from the commas between them; "
            "save the file with semicolons between the columns"
        )
    return _joining(places, width, separator) if places else None


def _is_vscapture(rows: list[list[str]]) -> bool:
    """Its rows from a GE monitor are a stamp, one small number and an empty cell. So a second number is a fraction."""
    value = re.compile(r"(-|[-\u2212]?\d{1,3}( \d*[1-9])?) +")
    fitting = sum(kind_of_cell(row[0]) == "stamp" and bool(value.fullmatch(" ".join(row[1:]))) for row in rows)
    return fitting >= NEARLY_ALL * len(rows)


def _are_halves(wholes: tuple[str, ...], fractions: tuple[str, ...]) -> bool:
    """By their spelling, and by whether they make a smoother curve together than apart."""
    pairs = [(a, b) for a, b in zip(wholes, fractions, strict=True) if WHOLE.fullmatch(a) and FRACTION.fullmatch(b)]
    if len(pairs) < max(FEWEST_ROWS, NEARLY_ALL * len(wholes)):
        return False
    digits = {fraction for _, fraction in pairs}
    lengths = set(map(len, digits))
    begin_with_zero = any(len(each) > 1 and each[0] == "0" for each in digits)
    end_with_zero = any(len(each) > 1 and each[-1] == "0" for each in digits)
    # Decimals are either as few as will do, or as many in every row.
    if len(digits) < 8 or (end_with_zero and not (begin_with_zero and len(lengths) == 1)):
        return False
    if (begin_with_zero and len(lengths) > 1) or {"-0", "\u22120"} & set(wholes):
        return True
    numbers = np.array([(f"{a}.{b}".replace("\u2212", "-"), a.replace("\u2212", "-"), b) for a, b in pairs], float)
    together, whole, fraction = np.abs(np.diff(numbers, axis=0)).mean(axis=0)
    return bool(together < 0.7 * (whole + fraction / 10 ** max(lengths)))


def _joining(places: list[int], width: int, separator: str) -> tuple[re.Pattern[str], str]:
    """`places` are the columns of the first halves. A row that does not fill the `width` is left as it is."""
    mark, pattern, replacement, done = re.escape(separator), "^", "", 0
    for number, at in enumerate(places):
        between = rf"{mark if number else ''}(?:[^{mark}\n]*{mark}){{{at - done}}}"
        pattern += rf'({between}) *"?({WHOLE.pattern})"?{mark} ?"?(\d+)"?'
        replacement += rf"\g<{3 * number + 1}>\g<{3 * number + 2}>.\g<{3 * number + 3}>"
        done = at + 2
    return re.compile(rf"{pattern}(?=({mark}[^{mark}\n]+){{{width - done}}})", re.M), replacement

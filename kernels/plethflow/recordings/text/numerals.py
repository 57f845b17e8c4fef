"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Sequence

import numpy as np

from plethflow.arrays import Floats

MISSING = re.compile(
    r"|[-\u2013\u2014?.*]+|[-+]?(nan|inf|infinity)|n/?a|null|none|nil|missing|invalid|#[\w/]+[!?]?", re.I
)
PLAIN = str.maketrans({"\u2212": "-"} | dict.fromkeys(" '\u2019\xa0\u202f\u2009"))
OTHER_MARK = {".": ",", ",": "."}
SPELLINGS = {
    mark: re.compile(
        rf"[-+\u2212]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019\xa0\u202f\u2009]\d{{3}})+)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in OTHER_MARK.items()
}


def is_missing(cell: str) -> bool:
    return MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str, marks: str = ".,") -> bool:
    """Whether the cell is a number under any of these decimal marks."""
    return any(SPELLINGS[mark].fullmatch(cell.strip()) for mark in marks)


def find_decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark, if the cells show it. 1,234 alone does not; 0,234 and 1,23 do."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    points, commas = (sum(is_number(cell, mark) for cell in marked) for mark in ".,")
    if points != commas:
        return "." if points > commas else ","
    # A writer of three fixed decimals gives them to every number, so 998 beside 1,002 shows thousands.
    if points and any(re.fullmatch(r"-?[1-9]\d\d", cell.strip()) for cell in cells):
        return "." if "," in marked[0] else ","
    return None


def to_numbers(cells: Sequence[str], mark: str) -> Floats:
    """NaN for a cell that holds no finite number."""
    try:
        plain = cells if mark == "." else "\n".join(cells).replace(".", "!").replace(",", ".").split("\n")
        numbers = np.array(plain, dtype=np.float64)
    except ValueError:
        known = {cell: _to_number(cell, mark) for cell in set(cells)}
        numbers = np.array([known[cell] for cell in cells], dtype=np.float64)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def _to_number(cell: str, mark: str) -> float:
    if not is_number(cell, mark):
        return np.nan
    return float(cell.strip().translate(PLAIN).replace(OTHER_MARK[mark], "").replace(mark, "."))

"""The top of a table: where its rows begin, and what its columns are called."""

import re
from itertools import pairwise

from plethflow.errors import InputError
from plethflow.recordings.allowance import MOST_COLUMNS
from plethflow.recordings.channels import names
from plethflow.recordings.channels.time_names import is_time
from plethflow.recordings.text.cells import CellKind, filled_width, kind_of_cell, split

HEAD_LINES = 600


def find_first_row(rows: list[list[str]], kinds: list[CellKind]) -> int:
    """The first row that is like the rest of the file."""
    valued = [index for index, kind in enumerate(kinds) if kind in ("number", "stamp")]

    def is_data(row: list[str]) -> bool:
        found = [kind_of_cell(row[index]) if index < len(row) else "text" for index in valued]
        alike = all(kind in (kinds[index], "missing") for index, kind in zip(valued, found, strict=True))
        return alike and any(cell.strip() for cell in row)

    def is_header(row: list[str]) -> bool:
        words = [cell for cell in row if kind_of_cell(cell) == "text" and not cell.startswith("#")]
        return len(words) >= len(valued) > 1 and any(names.is_signal(word) or is_time(word) for word in words)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise InputError(f"no table of numbers begins in the file's first {HEAD_LINES} lines; remove what is above it")
    # Export details can look like a row or two of data. The header below them shows that they are not.
    if not any(map(is_header, rows[:start])):
        early = [index for index in range(start, min(start + 6, len(rows) - 1)) if is_header(rows[index])]
        if early:
            return early[0] + 1 + find_first_row(rows[early[0] + 1 :], kinds)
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


def find_names(preamble: list[str], separator: str, width: int, filled: int) -> list[str]:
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
    return names.is_signal(name) or is_time(name)


def _is_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[].*|[mµu]?[sV]|sec\w*|a\.?u\.?|NU|%|-?|counts|mmHg|bpm", cell) for cell in row)

"""The rows of a delimited text, converted a block at a time so that memory stays small and other threads get to run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.channels.columns import describe_columns
from plethflow.recordings.text.cells import filled_width, kind_of_cell, split
from plethflow.recordings.text.layout import Layout
from plethflow.recordings.text.numerals import is_missing, to_numbers
from plethflow.recordings.time.timestamps import parse_timestamps
from plethflow.recordings.wording import count, quote

# By column: the decimal mark of its numbers, or None if it holds stamps.
DecimalMarks = Mapping[int, str | None]

BLOCK = 1 << 18  # characters
LONGEST_LINE = 1 << 22  # characters
WORTH_COMPILING = 8 << 20  # characters; a shorter text is converted before the compiled parser would have loaded
DAMAGE_ALLOWED = 0.01  # a serial log has the odd garbled line; more than this share is a misreading


@dataclass(frozen=True, slots=True)
class Rows:
    """The converted columns by index, each row's line in the file, and the lines that held words alone."""

    columns: dict[int, Floats]
    lines: Integers
    skipped: list[int]


def blocks(text: str, start: int = 0, width: int = 1) -> Iterator[str]:
    """Runs of whole lines. Short lines are filled up to `width` cells, so a run has fewer of them."""
    while start < len(text):
        end = text.find("\n", start + BLOCK) + 1 or len(text)
        while width > 4 and text.count("\n", start, end) * width > 4 * BLOCK:
            end = text.rfind("\n", start, (start + end) // 2) + 1 or text.find("\n", start) + 1
        if end - start > LONGEST_LINE and sum(text.count(each, start, end) for each in "\t;|, ") > LONGEST_LINE / 4:
            raise InputError("a line of the file is too long for a table; write one row for each sample")
        yield text[start:end]
        start = end


def read_rows(
    text: str, layout: Layout, marks: DecimalMarks, progress: Callable[[float], None], notes: list[str]
) -> Rows:
    if long := len(text) > WORTH_COMPILING:
        from plethflow.recordings.text.compiled_parser import parse_block
    parts: dict[int, list[Floats]] = {index: [] for index in marks}
    numbers: list[Integers] = []
    skipped: list[int] = []
    damage: dict[int, str] = {}
    first = len(layout.preamble) + 1
    done = sum(len(each) + 1 for each in layout.preamble)
    for block in blocks(text, done, len(layout.names)):
        if long and (parsed := parse_block(block, layout.separator, len(layout.names), marks)):
            length, values = parsed
            lines = first + np.arange(length)
        else:
            length = block.count("\n")
            lines, values = _convert_block(block, first, layout, marks, damage, skipped)
        first += length
        numbers.append(lines)
        for index, column in values.items():
            parts[index].append(column)
        progress((done := done + len(block)) / len(text))
    lines = np.concatenate(numbers)
    end = len(lines) - _footer_rows(text, layout)
    if end < len(lines):
        skipped.append(int(lines[end]))
        damage.pop(int(lines[end]), None)
    _report(damage, skipped, len(lines), notes)
    return Rows({i: np.concatenate(each, axis=-1)[..., :end] for i, each in parts.items()}, lines[:end], skipped)


def _convert_block(
    block: str, first: int, layout: Layout, marks: DecimalMarks, damage: dict[int, str], skipped: list[int]
) -> tuple[Integers, dict[int, Floats]]:
    """The numbers of the lines that are rows, and their values. This way takes whatever the lines hold."""
    lines, cells = _split_block(block, first, layout, damage)
    values = {
        index: to_numbers(cells[index], mark) if mark else parse_timestamps(cells[index])
        for index, mark in marks.items()
    }
    keep = np.ones(len(lines), dtype=bool)
    for index, column in values.items():
        for at in np.flatnonzero(np.isnan(np.atleast_2d(column)).all(axis=0)).tolist():
            line, cell = int(lines[at]), cells[index][at]
            if not keep[at] or line in damage or (cell.strip() and is_missing(cell)):
                continue
            row = [each[at] for each in cells]
            if not "".join(row).strip():
                keep[at] = False
            elif not any(kind_of_cell(each) in ("number", "stamp") for each in row) and cell.strip():
                keep[at] = False
                skipped.append(line)
            elif cell.strip():
                damage[line] = f"{quote(cell)} in {describe_columns(layout.names, index)}"
    return lines[keep], {index: column[..., keep] for index, column in values.items()}


def _split_block(block: str, first: int, layout: Layout, damage: dict[int, str]) -> tuple[Integers, list[list[str]]]:
    """Line numbers, and cells by column. A row with too many values has none that can be trusted."""
    separator, width, length = layout.separator, len(layout.names), block.count("\n")
    lines = first + np.arange(length)
    if '"' not in block and not (separator == " " and ("  " in block or ":" in block or " \n" in block)):
        # With each line end as a cell of its own, one slice shows whether every row is whole.
        cells = block.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
        if len(cells) == length * (width + 1) and cells[width :: width + 1].count("\n") == length:
            return lines, [cells[index :: width + 1] for index in range(width)]
    rows = [split(line, separator) for line in block.split("\n")[:-1]]
    for at, row in enumerate(rows):
        if len(row) > width and filled_width(row) > width:
            if kind_of_cell(row[0]) == "text" and "text" not in layout.kinds[:1]:
                rows[at] = [row[0]] * width
            else:
                damage[first + at] = f"{filled_width(row)} values where the table has {count(width, 'column')}"
                rows[at] = ["?"] * width
        elif len(row) < width:
            rows[at] = row + [row[0] if len(row) == 1 and kind_of_cell(row[0]) == "text" else ""] * (width - len(row))
    return lines, [[row[index] for row in rows] for index in range(width)]


def _footer_rows(text: str, layout: Layout) -> int:
    """1 if the last row is a total or the like: it has numbers, and a word where the others have a value."""
    last = next((line for line in reversed(text[-4000:].split("\n")) if any(map(str.isalnum, line))), "")
    row = split(last, layout.separator)
    found = [kind_of_cell(cell) for cell in row]
    labelled = any(kind == "text" != usual != "missing" for kind, usual in zip(found, layout.kinds, strict=False))
    return int(labelled and "number" in found and filled_width(row) <= len(layout.kinds))


def _report(damage: dict[int, str], skipped: list[int], total: int, notes: list[str]) -> None:
    if damage:
        first = min(damage)
        finding = f"{count(len(damage), 'row')} cannot be read, first line {first}, which has {damage[first]}"
        if len(damage) > max(2, DAMAGE_ALLOWED * total):
            raise InputError(f"{finding}; a cell must hold one plain number or time, or be empty")
        notes.append(f"{finding}; such cells count as missing.")
    if skipped:
        notes.append(f"Skipped {count(len(skipped), 'line')} of text among or below the rows, first line {skipped[0]}.")

"""The memory that a workbook's sheets will take, from their files' text alone.

The library makes a table that reaches to a sheet's furthest cell, and a copy of a shared text for each cell with it.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

CELL_BYTES = 64  # in the library's table and in Python's, filled or not
TEXT_COPIES = 4
ROW_RECORD, VALUE_RECORDS = 0, range(2, 12)  # of .xlsb; each begins with the number of its row or column
SHARED_TEXT_CELL, SHARED_TEXT = 7, 19
PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,8})(\d{1,12})""")
SHARED = re.compile(rb"""\st\s*=\s*["']s["']""")
SHARED_ITEM = re.compile(rb"<(?:\w+:)?si\b")
OPEN_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^>]*)?>")
REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d+)""")


def sheet_bytes(members: Mapping[PurePosixPath, bytes]) -> Iterator[int]:
    """For each member of an .xlsx, .xlsb or .ods. A sheet may have any name, and lie in any folder."""
    tables = {name: content for name, content in members.items() if name.stem.casefold() == "sharedstrings"}
    longest = max((_longest_text(name, content) for name, content in tables.items()), default=0)
    for name, content in members.items():
        if name.name == "content.xml":
            yield _ods_bytes(content)
        elif name.suffix == ".bin" and "sheets" in str(name.parent):
            yield _xlsb_bytes(content, longest)
        elif b"sheetData" in content:
            yield _xlsx_bytes(content, longest)


def _longest_text(name: PurePosixPath, table: bytes) -> int:
    if name.suffix == ".bin":
        return max((len(content) for kind, content in _records(table) if kind == SHARED_TEXT), default=0)
    longest, last = 0, len(table)
    for item in SHARED_ITEM.finditer(table):
        longest, last = max(longest, item.start() - last), item.start()
    return max(longest, len(table) - last)


def _xlsx_bytes(sheet: bytes, longest_text: int) -> int:
    """Rows and cells that give no place follow those before them."""
    rows, letters = sheet.count(b"row>") + sheet.count(b"row/>"), set()
    for place in PLACE.finditer(sheet):
        rows = max(rows, int(place[2]))
        letters.add(place[1].upper())
    last = max(letters, key=lambda each: (len(each), each), default=b"")
    columns: int = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    if unplaced := sheet.count(b"<c>") + sheet.count(b"<c/>"):
        columns += min(unplaced, max(row.count(b"<c") for row in sheet.split(b"</row>")))
    return CELL_BYTES * rows * max(1, columns) + TEXT_COPIES * longest_text * sum(1 for _ in SHARED.finditer(sheet))


def _xlsb_bytes(sheet: bytes, longest_text: int) -> int:
    row = rows = columns = texts = 0
    for kind, content in _records(sheet):
        place = int.from_bytes(content[:4], "little") + 1
        if kind == ROW_RECORD:
            row = place
        elif kind in VALUE_RECORDS:
            rows, columns, texts = max(rows, row), max(columns, place), texts + (kind == SHARED_TEXT_CELL)
    return CELL_BYTES * rows * columns + TEXT_COPIES * longest_text * texts


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """A record is its kind, its size and its content."""
    at = 0
    while at < len(data):
        kind, at = _short_number(data, at, 2)
        size, at = _short_number(data, at, 4)
        yield kind, data[at : at + size]
        at += size


def _short_number(data: bytes, at: int, longest: int) -> tuple[int, int]:
    """Seven bits in each byte, and the eighth if another follows. Also gives the place after it."""
    number = 0
    for place, byte in enumerate(data[at : at + longest]):
        number, at = number | (byte & 0x7F) << 7 * place, at + 1
        if byte < 0x80:
            break
    return number, at


def _ods_bytes(content: bytes) -> int:
    """Of all its sheets. The empty cells that pad each to its full size take nothing."""
    cells = text = row = column = rows = columns = copies = last = 0
    down = 1
    for tag in OPEN_TAG.finditer(content):
        kind, attributes = tag.groups(b"")
        count = int(repeats[1]) if (repeats := REPEATS.search(attributes)) else 1
        text, copies, last = text + copies * (tag.start() - last), 0, tag.start()
        if kind == b"-cell":
            column += count
            if b"value" in attributes or b"formula" in attributes:
                rows, columns, copies = row, max(columns, column), count * down - 1
        elif kind == b"-row":
            row, column, down = row + count, 0, count
        else:
            cells, row, rows, columns = cells + rows * columns, 0, 0, 0
    return CELL_BYTES * (cells + rows * columns) + TEXT_COPIES * (text + copies * (len(content) - last))

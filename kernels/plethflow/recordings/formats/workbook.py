"""Excel and OpenDocument workbooks. Each sheet is read as the delimited text that it would be saved as."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import IO

from plethflow.errors import InputError, import_extra
from plethflow.recordings.contents import Contents, Source, check_size, combine
from plethflow.recordings.formats.archives import unzip, zip_names
from plethflow.recordings.formats.delimited import read_table
from plethflow.recordings.recording import quote

NAME = "workbook"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
CELL_BYTES = 32  # what the library takes for each cell between a sheet's corners, filled or not
ROW_RECORD, VALUE_RECORDS = 0, range(2, 12)  # of .xlsb; each begins with the number of its row or column
OPEN_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^>]*)?>")
REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d+)""")
DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+\.?\d*)S")


def recognises(source: Source) -> bool:
    members = set(zip_names(source))
    excel = members & {"xl/workbook.xml", "xl/workbook.bin"}
    return source.head.startswith(OLD_EXCEL_MARK) or bool(excel) or {"mimetype", "content.xml"} <= members


def read(source: Source) -> Contents:
    try:
        return _read(source)
    except BaseException as fault:
        if type(fault).__name__ == "PanicException":  # Rust's, which is no Exception and cannot be imported
            raise ValueError(str(fault)) from fault
        raise


def _read(source: Source) -> Contents:
    calamine = import_extra("python_calamine", "excel")
    book = calamine.CalamineWorkbook.from_filelike(_within_limits(source))
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    sheets = {title: sheet for title in titles if (sheet := book.get_sheet_by_name(title)).height}
    options = (source.as_part() if len(sheets) > 1 else source).options
    parts, faults = {}, []
    for title, sheet in sheets.items():
        text = "".join("\t".join(map(_spell, row)) + "\n" for row in sheet.to_python(skip_empty_area=False))
        try:
            parts[title] = Contents(NAME, read_table(text.rstrip("\n") + "\n", options, []))
        except InputError as fault:
            faults.append(f"in the sheet {quote(title)}, {fault}")
    if not parts:
        raise InputError("; ".join(faults[:3]) or "the workbook is empty")
    return combine(NAME, parts, faults)


def _within_limits(source: Source) -> IO[bytes]:
    """Packed again without compression, so that the library is given no more than has been counted."""
    if source.head.startswith(OLD_EXCEL_MARK):
        return source.open()
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in unzip(source).items():
            if name.parent.name == "worksheets":
                check_size(CELL_BYTES * (_xlsb_cells if name.suffix == ".bin" else _xlsx_cells)(content))
            elif str(name) == "content.xml":
                check_size(CELL_BYTES * _ods_cells(content))
            archive.writestr(str(name), content)
    stream.seek(0)
    return stream


def _xlsx_cells(sheet: bytes) -> int:
    letters = max(set(re.findall(rb' r="([A-Z]+)\d', sheet)) or {b"A"}, key=lambda each: (len(each), each))
    columns: int = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return columns * max(map(int, re.findall(rb' r="[A-Z]*(\d+)"', sheet)), default=0)


def _xlsb_cells(sheet: bytes) -> int:
    """A record is its kind, its size and its content."""
    at = row = rows = columns = 0
    while at < len(sheet):
        kind, at = _short_number(sheet, at, 2)
        size, at = _short_number(sheet, at, 4)
        place, at = int.from_bytes(sheet[at : at + 4], "little") + 1, at + size
        if kind == ROW_RECORD:
            row = place
        elif kind in VALUE_RECORDS:
            rows, columns = max(rows, row), max(columns, place)
    return rows * columns


def _short_number(data: bytes, at: int, longest: int) -> tuple[int, int]:
    """Seven bits in each byte, and the eighth if another follows. Also gives the place after it."""
    number = 0
    for place, byte in enumerate(data[at : at + longest]):
        number, at = number | (byte & 0x7F) << 7 * place, at + 1
        if byte < 0x80:
            break
    return number, at


def _ods_cells(content: bytes) -> int:
    """Of all sheets, since they are loaded together. The empty cells that pad each to its full size take nothing."""
    cells = row = column = rows = columns = 0
    for tag in OPEN_TAG.finditer(content):
        kind, attributes = tag.groups(b"")
        count = int(repeats[1]) if (repeats := REPEATS.search(attributes)) else 1
        if kind == b"-cell":
            column += count
            if b"value" in attributes or b"formula" in attributes:
                rows, columns = row, max(columns, column)
        elif kind == b"-row":
            row, column = row + count, 0
        else:
            cells, row, rows, columns = cells + rows * columns, 0, 0, 0
    return cells + rows * columns


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, date):  # as the library gives a stamp that falls on midnight
        return f"{cell}T00:00:00.000"
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, str) and (parts := DURATION.fullmatch(cell)):  # as it gives one of .ods, from 24 hours up
        return repr(round(3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3]), 6))
    return " ".join(str(cell).replace('"', "'").split())

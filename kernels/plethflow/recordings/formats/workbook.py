"""Excel and OpenDocument workbooks. Each sheet is read as the delimited text that it would be saved as."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from plethflow.errors import InputError, TooLargeError, import_extra
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Contents, combine, marking_our_input
from plethflow.recordings.formats.workbook_sizes import CELL_BYTES, sheet_bytes
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import read_text
from plethflow.recordings.unpacking import unzip, zip_names
from plethflow.recordings.wording import quote

Sheet = tuple[str, Iterable[Sequence[object]], int]  # its title, its rows, and how many cells the longest has

NAME = "workbook"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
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
    sheets = _old_sheets(source) if source.head.startswith(OLD_EXCEL_MARK) else _sheets(source)
    allowance = source.options.allowance
    texts = {title: text for title, rows, width in sheets if (text := _as_text(rows, width, allowance))}
    options = (source.as_part() if len(texts) > 1 else source).options
    parts, faults = {}, []
    for title, text in texts.items():
        try:
            parts[title] = marking_our_input(Contents(NAME, read_text(text, options, [])))
        except TooLargeError:
            raise
        except InputError as fault:
            faults.append(f"in the sheet {quote(title)}, {fault}")
    if not parts:
        raise InputError("; ".join(faults[:3]) or "the workbook is empty")
    return combine(NAME, parts, faults)


def _sheets(source: Source) -> Iterator[Sheet]:
    calamine, members = import_extra("python_calamine", "excel"), unzip(source)
    for size in sheet_bytes(members):
        source.options.allowance.claim(size)
    # Packed again without compression, so that the library is given no more than has been counted.
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(str(name), content)
    stream.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(stream)
    for sheet in book.sheets_metadata:
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            yield sheet.name, rows, max(map(len, rows), default=0)


def _old_sheets(source: Source) -> Iterator[Sheet]:
    """Through xlrd, which loads a sheet at a time and each row only as far as it is filled."""
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=source.content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype != xlrd.XL_CELL_DATE:
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        source.options.allowance.claim(CELL_BYTES * sheet.nrows * sheet.ncols)
        yield sheet.name, ([*map(value, row)] for row in sheet.get_rows()), sheet.ncols
        book.unload_sheet(index)


def _as_text(rows: Iterable[Sequence[object]], width: int, allowance: Allowance) -> str:
    lines = []
    for row in rows:
        lines.append("\t".join(map(_spell, row)) + "\t" * (width - max(1, len(row))))
        allowance.claim(2 * len(lines[-1]))
    text = "\n".join(lines).rstrip("\n")
    return text and f"{text}\n"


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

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


def recognises(source: Source) -> bool:
    members = set(zip_names(source))
    excel = members & {"xl/workbook.xml", "xl/workbook.bin"}
    return source.head.startswith(OLD_EXCEL_MARK) or bool(excel) or {"mimetype", "content.xml"} <= members


def read(source: Source) -> Contents:
    calamine = import_extra("python_calamine", "excel")
    book = calamine.CalamineWorkbook.from_filelike(_within_limits(source))
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    sheets = {title: sheet for title in titles if (sheet := book.get_sheet_by_name(title)).height}
    request = (source.as_part() if len(sheets) > 1 else source).request
    parts, faults = {}, []
    for title, sheet in sheets.items():
        text = "".join("\t".join(map(_spell, row)) + "\n" for row in sheet.to_python(skip_empty_area=False))
        try:
            parts[title] = Contents(NAME, read_table(text.rstrip("\n") + "\n", request, []))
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
                letters = max(
                    set(re.findall(rb' r="([A-Z]+)\d', content)) or {b"A"}, key=lambda each: (len(each), each)
                )
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                check_size(CELL_BYTES * columns * max(map(int, re.findall(rb' r="[A-Z]*(\d+)"', content)), default=0))
            archive.writestr(str(name), content)
    stream.seek(0)
    return stream


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, date):  # as the library gives a stamp that falls on midnight
        return f"{cell}T00:00:00.000"
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return " ".join(str(cell).replace('"', "'").split())

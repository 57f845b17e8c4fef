"""Excel and OpenDocument workbooks."""

import struct
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from plethflow import InputError
from plethflow.errors import TooLargeError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import PLETH, TIME, saved, zipped


@pytest.mark.parametrize("before", [0, 5])
def test_a_workbooks_row_at_midnight_is_a_row_like_any_other(before):
    began, book = datetime(2025, 3, 14) - timedelta(seconds=before), openpyxl.Workbook()
    book.active.append(["time", "pleth"])
    for seconds, value in zip(TIME.tolist(), PLETH.tolist(), strict=True):
        book.active.append([began + timedelta(seconds=seconds), value])
    recording = read(saved(book.save))
    assert recording.start_time == began and not any("cannot be read" in note for note in recording.notes)
    np.testing.assert_array_equal(recording.values, PLETH)


def ods(rows):
    sheet = f'<office:spreadsheet><table:table table:name="Waves">{"".join(rows)}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content><office:body>{sheet}</office:body></office:document-content>",
        }
    )


def ods_row(*values, down=1, across=1):
    cells = "".join(f'<table:table-cell table:number-columns-repeated="{across}" {value}/>' for value in values)
    return f'<table:table-row table:number-rows-repeated="{down}">{cells}</table:table-row>'


@pytest.mark.parametrize("hours", [0, 25])
def test_ods_with_durations_and_padded_to_a_sheets_full_size(hours):
    rows = [
        ods_row(f'office:time-value="PT{hours:02}H00M{seconds:05.2f}S"', f'office:value="{value}"')
        for seconds, value in zip(TIME, PLETH, strict=True)
    ]
    names = ods_row('office:string-value="time"', 'office:string-value="pleth"')
    recording = read(ods([names, *rows, ods_row("", down=1_047_975, across=16_384)]))
    assert recording.sample_rate == 50
    np.testing.assert_array_equal(recording.values, PLETH)


def record(kind, content=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(content)]) + content


def xlsb_cell(row, column, value):
    return record(0, struct.pack("<I21x", row)) + record(5, struct.pack("<I4xd", column, value))


def xlsb(cells):
    names = b"".join(struct.pack("<I", len(name)) + name.encode("utf-16-le") for name in ("rId1", "Waves"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/workbook.bin": record(131) + record(156, struct.pack("<II", 0, 1) + names) + record(144) + record(132),
            "xl/worksheets/sheet1.bin": b"".join([record(148, bytes(16)), record(145), *cells, record(146)]),
        }
    )


def test_xlsb():
    content = xlsb(xlsb_cell(row, 0, value) for row, value in enumerate(PLETH))
    np.testing.assert_array_equal(read(content, sample_rate=50).values, PLETH)


def test_an_xlsb_that_the_library_panics_over_is_refused():
    with pytest.raises(InputError, match="damaged"):
        read(xlsb([record(7, struct.pack("<I4xI", 0, 99))]))  # the 99th of no shared texts


@pytest.mark.parametrize(
    "content",
    [
        xlsb([xlsb_cell(0, 0, 1), xlsb_cell(1_000_000, 20, 1)]),
        ods([ods_row('office:value="1"', down=10**6, across=20)]),
    ],
    ids=["xlsb", "ods"],
)
def test_a_small_workbook_cannot_claim_the_memory(content):
    with pytest.raises(TooLargeError, match="512 MiB"):
        read(content, sample_rate=50)

"""Excel and OpenDocument workbooks."""

import struct
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from plethflow import InputError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import PLETH, TIME, saved
from tests.kernels.recordings.formats.workbooks import ods, ods_row, record, xls, xlsb, xlsb_cell


@pytest.mark.parametrize("before", [0, 5])
def test_a_workbooks_row_at_midnight_is_a_row_like_any_other(before):
    began, book = datetime(2025, 3, 14) - timedelta(seconds=before), openpyxl.Workbook()
    book.active.append(["time", "pleth"])
    for seconds, value in zip(TIME.tolist(), PLETH.tolist(), strict=True):
        book.active.append([began + timedelta(seconds=seconds), value])
    recording = read(saved(book.save))
    assert recording.start_time == began and not any("cannot be read" in note for note in recording.notes)
    np.testing.assert_array_equal(recording.values, PLETH)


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


def test_xlsb():
    content = xlsb(xlsb_cell(row, 0, value) for row, value in enumerate(PLETH))
    np.testing.assert_array_equal(read(content, sample_rate=50).values, PLETH)


def test_an_xlsb_that_the_library_panics_over_is_refused():
    with pytest.raises(InputError, match="damaged"):
        read(xlsb([record(7, struct.pack("<I4xI", 0, 99))]))  # the 99th of no shared texts


def test_xls_with_dates():
    days = 45717 + 8.5 / 24 + TIME / 86400
    cells = [
        (0, 0, "time"),
        (0, 1, "pleth"),
        *((row, 0, day, True) for row, day in enumerate(days, 1)),
        *((row, 1, value) for row, value in enumerate(PLETH, 1) if row != 100),
    ]
    recording = read(xls([cells]))
    assert (recording.sample_rate, recording.start_time) == (50, datetime(2025, 3, 1, 8, 30))
    np.testing.assert_array_equal(recording.values, np.where(np.arange(len(PLETH)) == 99, np.nan, PLETH))

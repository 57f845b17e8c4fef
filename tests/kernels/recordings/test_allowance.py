"""A small file cannot claim or unpack to a huge table."""

import gzip
import struct

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from plethflow import InputError
from plethflow.errors import TooLargeError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import FILES, embraceplus, hdf5, saved, zipped
from tests.kernels.recordings.formats.workbooks import ods, ods_row, xls, xlsb, xlsb_cell

ROOM = 16 << 20


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    return saved(book.save)


def xlsx(cells, text=""):
    sheet = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    return zipped(
        {"xl/workbook.xml": "", "xl/any.xml": sheet, "xl/sharedStrings.xml": f"<sst><si><t>{text}</t></si></sst>"}
    )


def many_cells():
    content = saved(scipy.io.savemat, {"c": np.array([[1.0, 2.0]], dtype=object)})
    return content.replace(struct.pack("<4i", 5, 8, 1, 2), struct.pack("<4i", 5, 8, 10_000, 10_000))


def vital(packets):
    return gzip.compress(b"VITA\3\0\0\0\0\0" + b"\1\1\0\0\0\0" * packets)


def wfdb(header):
    return zipped({"a.hea": header, "b.hea": "b 1 100 50000\nb.dat 16 1 16 0 0 0 0 PPG\n", "b.dat": bytes(100_000)})


# These are refused at their real size, by what they say of themselves.
CLAIMS = {
    "xls": lambda: xls([[(0, 0, 1), (65535, 255, 1)]]),
    "xls, sheet after sheet": lambda: xls([[(0, 0, 1), (6000, 255, 1)]] * 20),
    "xlsx": far_corner,
    "xlsx, oddly spelt": lambda: xlsx("<row><c\tr='xfd1000000'/></row>"),
    "xlsx, one long text": lambda: xlsx('<row><c t="s"><v>0</v></c></row>' * 20_000, "a" * 30_000),
    "xlsb": lambda: xlsb([xlsb_cell(0, 0, 1), xlsb_cell(1_000_000, 20, 1)]),
    "ods": lambda: ods([ods_row('office:value="1"', down=10**6, across=20)]),
    "ods, one long text": lambda: ods([ods_row(f'office:string-value="{"a" * 30_000}"', down=20_000)]),
    "HDF5": lambda: hdf5(lambda file: file.create_dataset("ppg", (6 * 10**7,), "f4", chunks=True)),
    "MATLAB": many_cells,
    "WFDB": lambda: wfdb("a 1 100 900000000\nb.dat 16 1 16 0 0 0 0 PLETH\n"),
    "WFDB, a gap": lambda: wfdb("a/2 1 100 60050000\nb 50000\n~ 60000000\n"),
    "WFDB, one segment again and again": lambda: wfdb("a/20 1 100 20000000\n" + "b 1000000\n" * 20),
    "a scanner's ticks": lambda: b"Time_tics PULS\n1 5\n2 6\n3 7\n17000000 8\n",
}
# These are made small, and read with little room.
SWELLINGS = {
    "gzip": lambda: gzip.compress(bytes(2 * ROOM), 1),
    "short rows": lambda: gzip.compress(b"1\n2\n" * 500_000),
    "a wide character": lambda: gzip.compress(
        "\U0001f600\n".encode() + b"1.000000000000000000000000000000000001\n" * 80_000
    ),
    "Siemens": lambda: gzip.compress(b"1 2 40 280 " + b"11 " * 10**6),
    "LabChart": lambda: gzip.compress(b"Interval=\t1 s\nChannelTitle=\ta\n1\n" * 2000),
    "npz": lambda: saved(np.savez_compressed, ppg=np.zeros(3 * 10**6, "i1")),
    "a slow sensor": lambda: saved(np.savez_compressed, ppg=np.zeros(400_000, "i1"), fs=10),
    "Parquet": lambda: saved(pd.DataFrame({"ppg": np.zeros(10**6, "i1")}).to_parquet),
    "Vital Recorder": lambda: vital(200_000),
    "EmbracePlus": lambda: embraceplus([0] * 10**6, "deflate", "int"),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_small_file_cannot_claim_the_memory(name):
    content = CLAIMS[name]()
    assert len(content) < 10_000
    with pytest.raises(TooLargeError, match="limit for one of its size"):
        read(content, column=1)


@pytest.mark.parametrize("name", SWELLINGS)
def test_what_would_swell_is_refused_before_it_does(name, monkeypatch):
    monkeypatch.setattr("plethflow.recordings.allowance.memory_for_reading", lambda _: ROOM)
    with pytest.raises(TooLargeError, match="16 MiB"):
        read(SWELLINGS[name](), sample_rate=None if name == "a slow sensor" else 50)


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "tar", "zip", "npz", "MATLAB, rates apart", "workbook"])
def test_what_unpacks_past_the_limit_is_refused(name, monkeypatch):
    monkeypatch.setattr("plethflow.recordings.allowance.MOST_UNPACKED", 4000)
    with pytest.raises(TooLargeError, match="limit"):
        read(FILES[name])


def test_a_line_of_millions_of_cells_is_not_split():
    with pytest.raises(InputError, match="too long"):
        read(b"1,2\n3,4\n" * 500 + b"11," * 1_500_000, sample_rate=50, column=1)

"""Archives, workbooks, files of arrays, and the recorders' own formats."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import sys
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import bioread
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import vitaldb
from bioread.biopac import EventMarker
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import InputError
from plethflow.errors import TooLargeError
from plethflow.recordings import read, simulate

PLETH = np.round(2000 + 400 * simulate(12, 50).values)
BELT = np.round(1000 * np.sin(np.arange(len(PLETH)) / 40))
TIME = np.arange(len(PLETH)) / 50
START = datetime(2025, 3, 1, 8, 30)
TEXT = ("time,pleth\n" + "".join(f"{t},{v}\n" for t, v in zip(TIME, PLETH, strict=True))).encode()


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def zipped(members):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        entry = tarfile.TarInfo("night.csv")
        entry.size = len(TEXT)
        archive.addfile(entry, io.BytesIO(TEXT))


def empatica(rate, values):
    return "\n".join(["1740817800.000000", f"{rate:.6f}", *map(str, values)])


def hdf5(fill, **options):
    def save(stream):
        with h5py.File(stream, "w", **options) as file:
            fill(file)

    return saved(save)


def with_attributes(file):
    file["run/signals"] = np.array([BELT, PLETH])
    file["run/signals"].attrs["channel_names"] = ["resp", "ir"]
    file["run"].attrs["sampling rate"] = "50 Hz"


def matlab_7_3(file):
    """As MATLAB lays out data(1).ppg.v, data(1).ppg.fs and so on: characters are numbers, cells references."""
    people = []
    for number, values in enumerate([BELT, PLETH]):
        group = file.create_group(f"#refs#/{number}")
        for name, value in {"v": values[None], "fs": [[25.0 + 25 * number]]}.items():
            group.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
        people.append([group.ref])
    file.create_dataset("data/ppg", data=people, dtype=h5py.ref_dtype)
    file.create_dataset("note", data=np.array([[ord(c)] for c in "A" * 30], "u2")).attrs["MATLAB_class"] = np.bytes_(
        "char"
    )


def workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def acq(order):
    """The oldest revision, in which all channels have one rate and are interleaved."""
    content = struct.pack(f"{order}hIihhhd", 0, 30, 400, 2, 0, 0, 20.0).ljust(400, b"\0")
    for number, name in enumerate([b"RSP100C", b"Pulse"]):
        fields = (200, number, name, b"Volts", len(PLETH), 0.5, 10.0, number, 0)
        content += struct.pack(f"{order}ih40s22x20siddhh", *fields).ljust(200, b"\0")
    content += struct.pack(f"{order}6h", 4, 0, 2, 2, 2, 2)
    return content + np.column_stack([BELT, 2 * (PLETH - 10)]).astype(f"{order}i2").tobytes() + bytes(8)


MATLAB_7_3 = b"MATLAB 7.3 MAT-file".ljust(126) + b"IM" + hdf5(matlab_7_3, userblock_size=512)[128:]
STAMPED = [[START + timedelta(seconds=t), v] for t, v in zip(TIME.tolist(), PLETH.tolist(), strict=True)]
FILES = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "tar": saved(tarred),
    "zip": zipped({"a/night.csv": TEXT, "__MACOSX/a/._night.csv": b"\0\5", "README.txt": "1\n2\n3"}),
    "a wristband's zip": zipped({"ACC.csv": empatica(32, PLETH), "BVP.csv": empatica(50, PLETH), "tags.csv": ""}),
    "BIDS in a zip": zipped(
        {
            "physio.json": '{"SamplingFrequency": 50, "Columns": ["cardiac"]}',
            "sub-1/sub-1_physio.tsv.gz": gzip.compress("\n".join(map(str, PLETH)).encode()),
        }
    ),
    "npy with times": saved(np.save, np.column_stack([TIME, BELT, PLETH])),
    "npy with fields": saved(np.save, np.rec.fromarrays([TIME * 1000, PLETH], names="time_ms,green")),
    "npz": saved(np.savez_compressed, ppg=PLETH[:, None], ecg=BELT, fs_ecg=500, fs_ppg=50, meta={"pickled": 1}),
    "npz with times": saved(np.savez, ecg_time=TIME / 2, ecg=BELT, ppg_time=TIME, ppg=PLETH),
    "npz, named like times": saved(np.savez, time_ppg=TIME, s=PLETH),
    "MATLAB 4": saved(scipy.io.savemat, {"Fs": 50.0, "ppg": PLETH}, format="4"),
    "MATLAB, rates apart": saved(
        scipy.io.savemat,
        {
            "param": {"samplingrate": {"co2": 25, "pleth": 50}},
            "signal": {"co2": {"y": BELT}, "pleth": {"y": PLETH}},
            "reference": {"hr": {"pleth": {"x": TIME[:30], "y": BELT[:30]}}},
        },
        do_compression=True,
    ),
    "MATLAB from AcqKnowledge": saved(
        scipy.io.savemat,
        {"data": np.column_stack([PLETH, PLETH]), "labels": ["ABP", "PPG"], "isi": 20, "isi_units": "ms"},
    ),
    "MATLAB from LabChart": saved(
        scipy.io.savemat,
        {
            "data": np.r_[BELT[::2], PLETH],
            "datastart": [1, 301],
            "dataend": [300, 900],
            "samplerate": [25, 50],
            "titles": ["Belt ", "Pulse"],
        },
    ),
    "MATLAB 7.3": MATLAB_7_3,
    "HDF5": hdf5(with_attributes),
    "Parquet": saved(pd.DataFrame(STAMPED, columns=["when", "ppg"]).to_parquet),
    "workbook": workbook({"About": [["Bed", "four"]], "Waves": [["Finger probe"], [], ["Time", "PPG"], *STAMPED]}),
    "acq from Windows": acq("<"),
    "acq from a Mac": acq(">"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_container_gives_the_same_samples(name, tmp_path):
    (tmp_path / "file").write_bytes(FILES[name])
    for source in (FILES[name], tmp_path / "file"):
        recording = read(source)
        assert recording.sample_rate == 50
        np.testing.assert_array_equal(recording.values, PLETH)


@pytest.mark.parametrize("name", ["Parquet", "workbook"])
def test_dates_are_kept(name):
    assert read(FILES[name]).start_time == START


def test_vital_packets_that_come_late_leave_no_gaps_but_lost_ones_do(tmp_path):
    began, case = START.replace(tzinfo=UTC).timestamp(), vitaldb.VitalFile()
    packets = [
        {"dt": began + k + 0.07 * (k % 3), "val": PLETH[50 * k : 50 * k + 50].astype("f4")} for k in range(12) if k != 5
    ]
    case.add_track("Monitor/PLETH", packets, srate=50)
    case.add_track("Monitor/PLETH_HR", [{"dt": began + k, "val": 72.0} for k in range(12)])
    case.to_vital(str(tmp_path / "case.vital"), packed=False)
    recording = read((tmp_path / "case.vital").read_bytes())
    assert recording.start_time == START.replace(tzinfo=UTC)
    np.testing.assert_array_equal(recording.values, np.where(TIME // 1 == 5, np.nan, PLETH))


def test_several_recordings_in_one_file_are_left_to_the_user():
    people = [{"ppg": {"v": PLETH + number, "fs": 50 * number}} for number in (1, 2)]
    content = saved(scipy.io.savemat, {"data": people})
    with pytest.raises(InputError, match=r"any of 'data/1/ppg/v'.*'data/2/ppg/v'"):
        read(content)
    assert read(content, column="data/2").sample_rate == 100
    both = zipped({"a.csv": TEXT, "b.csv": TEXT.replace(b"time", b"t")})
    assert read(both, column="b.csv/pleth").columns == ("b.csv/pleth",)


def test_another_signals_rate_is_not_borrowed():
    with pytest.raises(InputError, match="--sample-rate"):
        read(saved(np.savez, ppg=PLETH, ecg=BELT, ecg_fs=500))


class Tell:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize(
    "content", [pickle.dumps(Tell()), saved(np.save, Tell()), saved(np.savez, ppg=Tell())], ids=len
)
def test_nothing_is_unpickled(content):
    with pytest.raises(InputError, match="pickle"):
        read(content)


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    (tmp_path / "other.h5").write_bytes(FILES["HDF5"])
    (tmp_path / "raw").write_bytes(PLETH.tobytes())

    def fill(file):
        file["ppg"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "run/signals")
        file.create_dataset("pleth", PLETH.shape, "f8", external=[(str(tmp_path / "raw"), 0, PLETH.nbytes)])

    with pytest.raises(InputError, match="no row of samples"):
        read(hdf5(fill), sample_rate=50)


@pytest.mark.parametrize(
    "name", ["gzip", "bzip2", "xz", "tar", "zip", "npz", "MATLAB, rates apart", "workbook", "BIDS in a zip"]
)
def test_what_unpacks_past_the_limit_is_refused(name, monkeypatch):
    monkeypatch.setattr("plethflow.recordings.contents.MOST_UNPACKED", 4000)
    with pytest.raises(TooLargeError, match="limit"):
        read(FILES[name])


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    return saved(book.save)


@pytest.mark.parametrize(
    "content",
    [hdf5(lambda file: file.create_dataset("ppg", (10**11,), "f4", chunks=True)), far_corner()],
    ids=["HDF5", "workbook"],
)
def test_a_small_file_cannot_claim_the_memory(content):
    with pytest.raises(TooLargeError, match="512 MiB"):
        read(content, sample_rate=50)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILES["gzip"][:-200], "cut short"),
        (FILES["npy with times"][:500], "NumPy file is damaged"),
        (FILES["acq from Windows"][:1500], "damaged or cut short"),
        (zipped({"photo.jpg": "x"}), "no recording: it has 'photo.jpg'"),
        (gzip.compress(gzip.compress(gzip.compress(FILES["gzip"]))), "archives within archives"),
        (saved(np.save, np.zeros((20, 20, 20))), r"no row of samples.*\(20, 20, 20\)"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [
        (MATLAB_7_3, "h5py", "hdf5"),
        (FILES["workbook"], "python_calamine", "excel"),
        (FILES["Parquet"], "pyarrow.parquet", "parquet"),
        (FILES["acq from a Mac"], "bioread", "acq"),
        (gzip.compress(b"VITA\3\0\0\0"), "vitaldb", "vital"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_missing_extra_is_named(monkeypatch, content, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install .*\[{extra}\]"):
        read(content)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(list(FILES)), st.floats(0, 1))
def test_a_file_cut_anywhere_is_read_or_refused(name, share):
    try:
        recording = read(FILES[name][: int(share * len(FILES[name]))])
    except InputError:
        return
    np.testing.assert_array_equal(recording.values, PLETH[: len(recording.values)])


@pytest.mark.parametrize("form", [4, 5, 6], ids=["8 bits", "signed", "unsigned"])
def test_the_filling_of_a_packed_vital_files_gaps_is_missing(form, tmp_path):
    counts, case = PLETH // 20, vitaldb.VitalFile()
    packets = [{"dt": 1.7e9 + k, "val": counts[50 * k : 50 * k + 50].astype("i2")} for k in range(12) if k != 5]
    track = case.add_track("Monitor/PLETH", packets, srate=50)
    track.fmt, track.gain, track.offset = form, 0.5, 3.0
    case.to_vital(str(tmp_path / "case.vital"), packed=True)
    np.testing.assert_array_equal(
        read(tmp_path / "case.vital").values, np.where(TIME // 1 == 5, np.nan, counts / 2 + 3)
    )


def test_a_vital_file_that_is_cut_short_says_so(tmp_path):
    case = vitaldb.VitalFile()
    packets = [{"dt": 1.7e9 + k, "val": PLETH[50 * k : 50 * k + 50].astype("f4")} for k in range(12)]
    case.add_track("Monitor/PLETH", packets, srate=50)
    case.to_vital(str(tmp_path / "case.vital"), packed=False)
    whole = (tmp_path / "case.vital").read_bytes()
    assert not any("cut short" in note for note in read(whole).notes)
    recording = read(whole[:-200])
    assert 0 < len(recording.values) < len(PLETH) and any("cut short" in note for note in recording.notes)


def test_an_acq_file_begins_before_its_first_marker_and_tells_of_its_joins(monkeypatch):
    read_headers, began = bioread.read_headers, START.replace(tzinfo=UTC)

    def with_markers(stream):
        headers = read_headers(stream)
        headers.event_markers = [
            EventMarker(at, 50 * at, "", -1, date_created_ms=1000 * (began.timestamp() + at + pause), type_code=kind)
            for at, pause, kind in [(4, 0, "flag"), (8, 600, "apnd")]
        ]
        return headers

    monkeypatch.setattr(bioread, "read_headers", with_markers)
    recording = read(acq("<"))
    assert recording.start_time == began and any("paused" in note and "8 s" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
def test_the_value_that_hdf5_names_as_missing_is_missing(name):
    def save(stream):
        with h5py.File(stream, "w") as file:
            file["ppg"] = np.where(TIME // 1 == 5, -9999, PLETH).astype("i2")
            file["ppg"].attrs.update({"fs": 50, name: np.array([-9999], "i2")})

    np.testing.assert_array_equal(read(saved(save)).values, np.where(TIME // 1 == 5, np.nan, PLETH))


def test_the_row_numbers_of_matlabs_sparse_matrix_are_no_infrared_channel():
    def save(stream):
        with h5py.File(stream, "w") as file:
            file["signal"], file["fs"], file["events/ir"] = PLETH, 50.0, np.arange(600) * 7 % 100
            file["events"].attrs["MATLAB_sparse"] = 100

    assert read(saved(save)).columns == ("signal",)


def test_parquets_durations_and_decimals():
    table = pd.DataFrame({"elapsed": pd.to_timedelta(TIME, "s"), "ppg": [Decimal(int(v)) / 4 for v in PLETH]})
    recording = read(table.to_parquet())
    assert recording.sample_rate == 50 and recording.start_time is None
    np.testing.assert_array_equal(recording.values, PLETH / 4)


@pytest.mark.parametrize("before", [0, 5])
def test_a_workbooks_row_at_midnight_is_a_row_like_any_other(before):
    began, book = datetime(2025, 3, 14) - timedelta(seconds=before), openpyxl.Workbook()
    book.active.append(["time", "pleth"])
    for seconds, value in zip(TIME.tolist(), PLETH.tolist(), strict=True):
        book.active.append([began + timedelta(seconds=seconds), value])
    recording = read(saved(book.save))
    assert recording.start_time == began and not any("cannot be read" in note for note in recording.notes)
    np.testing.assert_array_equal(recording.values, PLETH)

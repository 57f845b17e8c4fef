"""What holds for every container: the same samples and the refusals."""

import gzip
import sys

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import InputError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import FILES, MATLAB_7_3, PLETH, START, TEXT, saved, zipped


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


def test_several_recordings_in_one_file_are_left_to_the_user():
    people = [{"ppg": {"v": PLETH + number, "fs": 50 * number}} for number in (1, 2)]
    content = saved(scipy.io.savemat, {"data": people})
    with pytest.raises(InputError, match=r"any of 'data/1/ppg/v'.*'data/2/ppg/v'"):
        read(content)
    assert read(content, column="data/2").sample_rate == 100
    both = zipped({"a.csv": TEXT, "b.csv": TEXT.replace(b"time", b"t")})
    assert read(both, column="b.csv/pleth").columns == ("b.csv/pleth",)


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
        (FILES["XDF"], "pyxdf", "xdf"),
        (FILES["EmbracePlus"], "fastavro", "avro"),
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

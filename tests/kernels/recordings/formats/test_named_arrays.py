"""Files of named arrays: NumPy, MATLAB, HDF5 and Parquet."""

import pickle
from datetime import datetime, timedelta
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from plethflow import InputError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import BELT, FILES, PLETH, TIME, hdf5, saved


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


def test_an_hdf5_name_that_is_not_utf_8():
    def fill(file):
        file["ppg"], file["fs"], file[b"\xb0C"] = PLETH, 50, 36.6

    np.testing.assert_array_equal(read(hdf5(fill)).values, PLETH)


def test_a_rate_among_the_attributes_that_pandas_saves():
    table = pd.DataFrame({"ppg": PLETH})
    table.attrs = {"fs": 50, "probes": [["left"], {}]}
    assert read(table.to_parquet()).sample_rate == 50


@pytest.mark.parametrize("kind", [pa.time32("ms"), pa.time64("ns"), pa.string()], ids=str)
def test_parquet_with_times_of_day_that_pass_midnight(kind):
    clock = [(datetime(2025, 3, 1, 23, 59, 55) + timedelta(seconds=each)).time() for each in TIME]
    times = pa.array([each.isoformat() for each in clock] if kind == pa.string() else clock, kind)
    recording = read(saved(lambda stream: pq.write_table(pa.table({"time": times, "ppg": PLETH}), stream)))
    assert (recording.sample_rate, recording.time_of_day) == (50, clock[0])
    np.testing.assert_array_equal(recording.values, PLETH)


def odd_variables(file):
    file["ppg"], file["fs"] = PLETH, 50
    for name, codes in {"cube": np.full((2, 3, 4), 65, "u2"), "odd": np.full((2, 3), -1.5)}.items():
        file.create_dataset(name, data=codes).attrs["MATLAB_class"] = np.bytes_("char")


def with_unknown_class():
    content = bytearray(saved(scipy.io.savemat, {"odd": BELT, "ppg": PLETH, "fs": 50}))
    content[144] = 99
    return bytes(content)


@pytest.mark.parametrize("content", [hdf5(odd_variables), with_unknown_class()], ids=["7.3", "5"])
def test_a_variable_that_cannot_be_read_is_passed_over(content):
    recording = read(content)
    np.testing.assert_array_equal(recording.values, PLETH)
    assert sum("cannot be read" in note for note in recording.notes) == 1

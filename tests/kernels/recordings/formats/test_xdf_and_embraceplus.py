"""The files of Lab Streaming Layer and of Empatica's EmbracePlus."""

import struct

import fastavro
import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import FILES, PLETH, TIME, embraceplus, saved, xdf, xdf_chunk


@pytest.mark.parametrize("name", ["XDF", "EmbracePlus"])
def test_the_start_has_the_files_zone(name):
    assert read(FILES[name]).start_time.isoformat() == "2025-03-01T08:30:00+01:00"


def test_an_xdf_stream_is_timed_by_its_stamps_and_not_by_what_it_declares():
    kept = TIME // 1 != 5
    late = np.repeat(np.random.default_rng(0).uniform(0, 0.004, 60), 10)
    recording = read(xdf(("PPG_IR", 51.2, (900 + TIME + late)[kept], {"": PLETH[kept]})))
    assert recording.columns == ("PPG_IR",) and recording.sample_rate == pytest.approx(50, rel=1e-3)
    np.testing.assert_array_equal(recording.values, np.where(kept, PLETH, np.nan))
    assert "The stream declares 51.2 Hz." in recording.notes


def test_xdf_packets_whose_stamps_overlap_are_read_in_order():
    late = np.repeat(np.random.default_rng(0).uniform(0, 0.15, 60), 10)
    recording = read(xdf(("PPG", 50, TIME + late, {"": PLETH})))
    assert recording.sample_rate == pytest.approx(50, rel=0.01)
    np.testing.assert_array_equal(recording.values, PLETH)


def test_xdf_spo2_comes_from_its_own_stream_and_markers_are_passed_over():
    content = xdf(("PPG", 50, 900 + TIME, {"": PLETH}), ("SpO2", 0, [904, 906, 908], {"": [97, 96, 95]}))
    fields = b"<name>Marks</name><channel_count>1</channel_count><nominal_srate>0</nominal_srate>"
    content += xdf_chunk(2, b"\3\0\0\0<info>%s<channel_format>string</channel_format></info>" % fields)
    content += xdf_chunk(3, b"\3\0\0\0\1\1\0\1\2go")
    np.testing.assert_array_equal(read(content).spo2, np.repeat([np.nan, np.nan, 97, 96, 95, np.nan], 100))


def test_xdf_streams_from_two_computers_are_put_on_one_clock():
    content = xdf(("PPG", 50, 900 + TIME, {"": PLETH}), ("SpO2", 0, [4, 6, 8], {"": [97, 96, 95]}))
    for stream, began, offset in [(1, 900, 0), (2, 0, 899.999)]:
        content += b"".join(xdf_chunk(4, struct.pack("<Idd", stream, began + at, offset)) for at in (0, 5, 10))
        content += xdf_chunk(6, struct.pack("<I", stream) + b"<info></info>")
    np.testing.assert_array_equal(read(content).spo2, np.repeat([np.nan, np.nan, 97, 96, 95, np.nan], 100))


def test_an_xdf_file_that_is_cut_short_gains_no_samples():
    recording = read(FILES["XDF"][:-100])
    np.testing.assert_array_equal(recording.values, PLETH[:550])
    assert any("cut short" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (embraceplus([]), "no samples"),
        (embraceplus([None], items="null"), "not EmbracePlus"),
        (saved(fastavro.writer, "int", [1]), "not EmbracePlus"),
        (FILES["XDF"].replace(b"\3\0\1\0\0\0\1\x32", b"\3\0\1\0\0\0\4\x32"), "no stream with numbers"),
    ],
    ids=["not worn", "a list of nothing", "other Avro", "a count beyond the chunk"],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read(content)

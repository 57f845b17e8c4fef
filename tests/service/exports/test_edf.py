"""The EDF+ writer, as another library and our own reader see its files."""

import lzma
from datetime import UTC, datetime, time
from pathlib import Path

import edfio
import numpy as np
import pytest

from plethflow.recordings import read, simulate
from plethflow_service.exports.edf import Channel, Event, edf_pieces

PLETH = simulate(250.3, 30).values
PLETH[100:140] = np.nan
START = datetime(2025, 3, 1, 23, 59, 58, 250_000)


def written(values, rate, whole=False, **about):
    seconds = np.arange(len(values)) / rate
    channels = [
        Channel("Pleth", np.nanmin(values), np.nanmax(values), whole=whole),
        Channel("Pulse rate", 0, 400, "bpm", each_second=True),
    ]
    pieces = edf_pieces(channels, len(values), rate, lambda a, b: [values[a:b], seconds[a:b]], **about)
    return b"".join(pieces)


@pytest.mark.parametrize("rate", [20, 62.5, 99.37, 29.97003])
@pytest.mark.parametrize("size", [1e-9, 1, 3e9])
def test_any_rate_and_size_reads_back(rate, size):
    recording = read(written(size * PLETH, rate, start=START))
    assert recording.sample_rate == pytest.approx(rate, rel=1e-6)
    assert recording.start_time == START
    np.testing.assert_allclose(recording.values, size * PLETH, atol=2e-4 * size)


def test_whole_counts_come_back_exactly():
    counts = np.round(140_000 + 5000 * PLETH)
    np.testing.assert_array_equal(read(written(counts, 30, whole=True)).values, counts)


def test_another_library_reads_the_rates_and_the_annotations():
    events = [Event(3.5, "Sédation\x14\n", 2.0)]
    edf = edfio.read_edf(written(PLETH, 62.5, start=START, events=events, patient="Patient/a b"))
    assert edf.is_continuous and datetime.combine(edf.startdate, edf.starttime) == START
    assert edf.patient.code == "Patient/a_b"
    assert [tuple(each) for each in edf.annotations] == [(3.5, 2, "Sédation  "), (120.144, None, "Recording ends")]
    np.testing.assert_allclose(edf.get_signal("Pulse rate").data[:120], np.arange(1, 121), atol=0.04)


@pytest.mark.parametrize("start", [None, time(8, 30)])
def test_no_date_is_invented(start):
    recording = read(written(PLETH, 30, start=start))
    assert (recording.start_time, recording.time_of_day) == (None, start)


def test_an_export_of_the_first_version_is_in_utc_and_has_its_scale_in_its_unit():
    recording = read(lzma.decompress((Path(__file__).parents[1] / "saved/export-1.edf.xz").read_bytes()))
    values = np.where(np.arange(110) // 10 == 4, np.nan, 3e9 * np.sin(np.arange(110) / 3))
    assert recording.start_time == datetime(2025, 3, 1, 8, 30, tzinfo=UTC)
    np.testing.assert_allclose(recording.values, values, atol=1e5)

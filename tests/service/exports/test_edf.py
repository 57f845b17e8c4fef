"""The EDF+ writer, as two other libraries and our own reader see its files."""

import lzma
from datetime import UTC, datetime, time, timedelta, timezone
from pathlib import Path

import edfio
import numpy as np
import pytest

from plethflow.recordings import read, simulate
from plethflow_service.exports.channels import Channel, channel_of, held_intervals
from plethflow_service.exports.edf import Event, edf_pieces
from tests.service.exports.readers import by_edflib, in_zone

PLETH = simulate(250.3, 30).values
PLETH[100:140] = np.nan
START = datetime(2025, 3, 1, 23, 59, 58, 250_000)


def written(values, rate, **about):
    seconds = np.arange(len(values)) / rate
    channels = [channel_of("input"), Channel("Pulse rate", "bpm", 400, each_second=True)]
    pieces = edf_pieces(channels, len(values), rate, lambda a, b: [values[a:b], seconds[a:b]], **about)
    return b"".join(pieces)


@pytest.mark.parametrize("rate", [20, 62.5, 99.37, 29.97003])
@pytest.mark.parametrize("size", [1e-30, 1e-9, 1e-3, 1, 3e9])
def test_any_rate_and_size_reads_back(rate, size):
    recording = read(content := written(size * PLETH, rate, start=START))
    assert recording.sample_rate == pytest.approx(rate, rel=1e-6)
    assert recording.start_time == START
    np.testing.assert_allclose(recording.values, size * PLETH, atol=2e-4 * size)
    theirs, signal = by_edflib(content).signals["Pleth"], edfio.read_edf(content).signals[0]
    for values in theirs, signal.data:
        np.testing.assert_allclose(values[140 : len(PLETH)], size * PLETH[140:], atol=2e-4 * size)
    assert signal.physical_dimension == ""


@pytest.mark.parametrize("value", [0, 0.25, -3e-12, 1e20, np.nan])
def test_a_flat_signal_reads_back(value):
    content = written(np.full(60, value), 20)
    assert by_edflib(content).signals["Pleth"][0] == pytest.approx(-1 if np.isnan(value) else value, rel=1e-4, abs=0)


@pytest.mark.parametrize("offset", [0, 140_000, 16_000_000])
def test_whole_counts_come_back_exactly(offset):
    counts = np.round(offset + 5000 * PLETH)
    np.testing.assert_array_equal(read(written(counts, 30)).values, counts)


def test_another_library_reads_the_rates_and_the_annotations():
    events = [Event(3.5, "Sédation\x14\n", 2.0)]
    edf = edfio.read_edf(written(PLETH, 62.5, start=START, events=events, patient="Patient/a b"))
    assert edf.is_continuous and datetime.combine(edf.startdate, edf.starttime) == START
    assert edf.patient.code == "Patient/a_b"
    notes = [(1.6, 0.64, "Signal missing"), (3.5, 2, "Sédation  "), (120.144, None, "Recording ends")]
    assert [tuple(each) for each in edf.annotations] == notes
    np.testing.assert_allclose(edf.get_signal("Pulse rate").data[:120], np.arange(1, 121), atol=0.04)


@pytest.mark.parametrize(
    ("name", "value", "note"),
    [
        ("pulse_rate", 69.25, "No pulse rate"),
        ("respiration_rate", 14, "No breathing rate"),
        ("spo2", 96, "No SpO2"),
        ("irregular", 0, None),
        ("beat_interval", 812.3, None),
    ],
)
def test_a_blank_is_no_reading_in_any_reader(name, value, note):
    values, channel = np.full(60_000, float(value)), channel_of(name)
    values[20 * 1990 : 20 * 2010] = np.nan  # across two pieces
    content = b"".join(edf_pieces([channel], len(values), 20, lambda a, b: [values[a:b]]))
    theirs, expected = by_edflib(content), np.nan_to_num(values, nan=-1)[:: 20 if channel.each_second else 1]
    for found in theirs.signals[channel.label], edfio.read_edf(content).signals[0].data:
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert theirs.notes[:-1] == ([(1990, 20, note)] if note else [])


def test_blanks_that_crowd_together_are_named_as_one():
    values = np.ones(2000)
    values[100:1000:2] = values[1100] = np.nan
    assert [each[:2] for each in by_edflib(written(values, 100)).notes[:-1]] == [(1, 8.99), (11, 0.01)]


def test_an_interval_holds_until_the_next_beat_or_until_that_is_overdue():
    held = held_intervals(np.arange(10), np.array([1, 2, 3]), np.array([0.5, np.nan, 0.75]), 2)
    np.testing.assert_array_equal(held, [np.nan, 500, np.nan, *[750] * 5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("zone", "written_as"),
    [(UTC, datetime(2025, 2, 28, 21, 30)), (timezone(timedelta(hours=5, minutes=45)), datetime(2025, 3, 1, 2, 30))],
)
def test_the_start_is_local_and_reads_back_as_the_same_moment_elsewhere(zone, written_as):
    start = datetime(2025, 3, 1, 2, 30, tzinfo=zone)
    with in_zone("EST5"):
        content = written(PLETH, 30, start=start)
    assert by_edflib(content).start == written_as and read(content).start_time == start


@pytest.mark.parametrize(
    ("reference", "kept"),
    [
        (f"https://fhir.example/{'long/' * 20}Patient/{'a' * 60}4711", f"{'a' * 60}4711"),
        (f"urn:hl7v2:pid:4711%5E%5E%5E{'Hospital' * 20}", "urn:hl7v2:pid:4711%5E"),
    ],
    ids=["FHIR", "HL7"],
)
def test_a_long_reference_keeps_its_id(reference, kept):
    code = by_edflib(written(PLETH, 30, patient=reference)).patient
    assert kept in code and "..." in code


@pytest.mark.parametrize("start", [None, time(8, 30)])
def test_no_date_is_invented(start):
    recording = read(written(PLETH, 30, start=start))
    assert (recording.start_time, recording.time_of_day) == (None, start)


def test_an_export_of_the_first_version_is_in_utc_and_has_its_scale_in_its_unit():
    recording = read(lzma.decompress((Path(__file__).parents[1] / "saved/export-1.edf.xz").read_bytes()))
    values = np.where(np.arange(110) // 10 == 4, np.nan, 3e9 * np.sin(np.arange(110) / 3))
    assert recording.start_time == datetime(2025, 3, 1, 8, 30, tzinfo=UTC)
    np.testing.assert_allclose(recording.values, values, atol=1e5)

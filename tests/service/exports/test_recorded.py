"""Exports, as other tools and plethflow itself read them."""

import csv
import json
import os
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import edfio
import httpx
import numpy as np
import pytest
import wfdb
from click.testing import CliRunner

import plethflow
from plethflow.recordings import read
from plethflow_client.blocking import Rest
from plethflow_service.commands import main
from plethflow_service.commands.export import index_of
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.processes import children, until
from tests.service.exports.readers import by_edflib, in_zone
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, record
from tests.service.wire import RATE, Bed

START, FIRST = datetime(2025, 3, 1, 8, 30, 0, 250_000, tzinfo=UTC), 1000
VALUES = np.r_[COUNTS, np.full(20 * RATE, np.nan), COUNTS[:-7]]
STREAM, PATIENT = "bed-" + "1" * 60, f"https://fhir.example/{'a-b/' * 55}Patient/7"
MARKS = {FIRST: '=1+1;@SUM(A1), "fed"', 45_000: "Ünal " * 39 + "end"}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    with running(Config(port=0, data=folder / "data", device_share=1)) as server, Bed(STREAM, server.url) as bed:
        device = bed.start(start_time=START.isoformat(), patient=PATIENT)
        device.say("readings", index=2000, spo2=96, pulse_rate=71)
        device.send(VALUES)
        device.end()
        with Rest(server.url) as rest:
            for index, text in MARKS.items():
                rest.mark(device.episode, text, index=index)
            shown = plethflow.separate(VALUES, RATE)
            yield SimpleNamespace(url=server.url, rest=rest, episode=device.episode, folder=folder, shown=shown)


def run(night, *words):
    return CliRunner().invoke(main, [*map(str, words), "--url", night.url])


def export(night, name):
    with in_zone("EST5"):
        result = run(night, "export", night.episode, "-o", night.folder / name, "--from", "0:00:08")
    assert result.exit_code == 0, result.output
    ours = read(night.folder / name)
    assert (ours.sample_rate, ours.start_time) == (RATE, START + timedelta(seconds=8))
    np.testing.assert_array_equal(ours.values, VALUES[FIRST:])
    return night.folder / name


def test_csv(night):
    with export(night, "night.csv").open(newline="", encoding="utf-8") as file:
        rows = {int(row["index"]): row for row in csv.DictReader(file)}
    assert datetime.fromisoformat(rows[FIRST]["clock"]) == START + timedelta(seconds=8)
    assert (rows[FIRST]["mark"], rows[45_000]["mark"]) == ("'=1+1;'@SUM(A1), \"fed\"", MARKS[45_000])
    assert [row["notice"] for row in rows.values() if row["notice"]] == ["no_signal", "no_signal ended"]
    assert [index for index, row in rows.items() if row["beat"] == "1"] == [i for i in night.shown.beats if i >= FIRST]
    assert [rows[index]["spo2"] for index in (1999, 2000, 3250, 3251)] == ["", "96.0", "96.0", ""]
    for entry in night.shown.vitals[8:-1]:
        row = rows[entry.index + RATE - 1]
        assert (row["status"], row["pulse_rate"]) == (entry.status, str(entry.pulse_rate or ""))


def test_edf(night):
    file = edfio.read_edf(export(night, "night.edf"))
    assert datetime.combine(file.startdate, file.starttime, UTC) == START + timedelta(hours=-5, seconds=8)
    notes = {note.text: note for note in file.annotations}
    assert [notes[text].onset for text in MARKS.values()] == pytest.approx([0, 352])
    assert notes["no_signal"].duration > 15
    rate = file.get_signal("Pulse rate")
    assert (rate.physical_dimension, rate.data[100]) == (
        "bpm",
        pytest.approx(night.shown.vitals[108].pulse_rate, abs=0.01),
    )
    theirs, probe_off = by_edflib((night.folder / "night.edf").read_bytes()), len(COUNTS) // RATE + 5
    assert [theirs.signals[label][probe_off] for label in ("Pulse rate", "Breathing rate", "SpO2")] == pytest.approx(
        [-1] * 3
    )
    covering = {text for onset, length, text in theirs.notes if onset <= probe_off < onset + length}
    assert covering >= {"Signal missing", "No pulse rate", "No breathing rate", "No SpO2"}
    assert theirs.patient.endswith("/Patient/7")
    assert_holds_intervals(theirs.signals["Beat interval"], night.shown, -1)


def assert_holds_intervals(channel, shown, blank):
    """At each beat, and at the sample before the next."""
    beats, intervals = shown.beats[shown.beats >= FIRST] - FIRST, 1000 * shown.beat_intervals[shown.beats >= FIRST]
    np.testing.assert_allclose(channel[beats], np.where(np.isnan(intervals), blank, intervals), atol=0.051)
    regular = np.diff(beats) < 2 * RATE
    np.testing.assert_array_equal(channel[beats[1:][regular] - 1], channel[beats[:-1][regular]])
    np.testing.assert_allclose(channel[len(COUNTS) + 5 * RATE], blank)


def test_wfdb(night):
    zipfile.ZipFile(export(night, "night.zip")).extractall(night.folder / "wfdb")
    name = str(next((night.folder / "wfdb").glob("*.hea")).with_suffix(""))
    signals, notes = wfdb.rdrecord(name), wfdb.rdann(name, "atr")
    assert signals.base_datetime.replace(tzinfo=UTC) == START + timedelta(seconds=8)
    assert signals.units == ["NU", "NU", "NU", "bpm", "bpm", "%", "NU", "ms"]
    np.testing.assert_array_equal(signals.p_signal[:, 0], VALUES[FIRST:])
    np.testing.assert_allclose(
        signals.p_signal[:, 1], night.shown.pulse[FIRST:], atol=np.nanstd(night.shown.pulse) / 50
    )
    digital = wfdb.rdrecord(name, physical=False)
    assert [total % 65536 for total in digital.calc_checksum()] == [total % 65536 for total in digital.checksum]
    beats = notes.sample[np.array(notes.symbol) == "N"] + FIRST
    assert beats.tolist() == [index for index in night.shown.beats if index >= FIRST]
    intervals = [
        float(note or "nan") for note, symbol in zip(notes.aux_note, notes.symbol, strict=True) if symbol == "N"
    ]
    np.testing.assert_allclose(intervals, night.shown.beat_intervals[night.shown.beats >= FIRST], atol=1e-6)
    assert_holds_intervals(signals.p_signal[:, -1], night.shown, np.nan)
    assert max(map(len, Path(f"{name}.hea").read_text().splitlines())) < 255 and len(signals.record_name) <= 50
    assert "".join(line.partition(": ")[2] for line in signals.comments if line.startswith("patient")) == PATIENT
    assert all(text in "".join(notes.aux_note).encode("latin-1").decode() for text in MARKS.values())


def test_a_long_stretch_of_output_is_streamed(night):
    assert_recorded(night.rest.output(night.episode, signals=SIGNALS), VALUES)


def test_the_commands_list_and_never_write_over_a_file(night):
    day = START.astimezone().date()
    assert night.episode in run(night, "episodes", "--day", day, "--patient", PATIENT).stdout
    assert not run(night, "episodes", "--day", day + timedelta(2)).stdout
    assert json.loads(run(night, "episodes", "--json").stdout)["count"] == len(VALUES)
    (night.folder / "mine.csv").write_text("mine")
    assert "--force" in run(night, "export", night.episode, "-o", night.folder / "mine.csv").stderr
    assert "no such episode" in run(night, "export", "0", "--force", "-o", night.folder / "mine.csv").stderr
    assert "1:30:00" in run(night, "export", night.episode, "--from", "noon", "-o", night.folder).stderr
    assert (night.folder / "mine.csv").read_text() == "mine"


def test_a_clock_time_finds_its_sample_across_a_pause():
    clock = [{"index": 0, "time": "2025-03-01T03:00:00Z"}, {"index": 1000, "time": "2025-03-01T03:01:00Z"}]
    times = ["02:00:00", "03:00:05", "03:00:30", "03:01:01"]
    episode = {"settings": {"sample_rate": 100}, "clock": clock}
    assert [index_of(f"2025-03-01T{time}Z", episode) for time in times] == [0, 500, 1000, 1100]


def test_an_export_ends_with_its_caller_and_is_cut_off_if_its_episode_is_erased(start_server, tmp_path):
    def exporters():
        return children(os.getpid(), "exports.recorded")

    url = start_server(data=tmp_path, device_share=1).url
    until(lambda: not exporters())  # an earlier test's may be on its way out
    with Bed("bed-1", url) as bed, httpx.Client(base_url=url, timeout=300, trust_env=False) as http:
        path = f"/v1/episodes/{record(bed, np.tile(COUNTS, 10), sample_rate=1000)}"
        with http.stream("GET", f"{path}/export"):
            assert len(exporters()) == 1
        until(lambda: not exporters())
        with http.stream("GET", f"{path}/export") as answer, pytest.raises(httpx.TransportError):
            assert http.delete(path).is_success
            answer.read()

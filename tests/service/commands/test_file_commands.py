"""The commands separate, info and simulate."""

import csv
import io
import json
import os
import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import plethflow
from plethflow.recordings import read, simulate
from plethflow_service.commands import main, study
from plethflow_service.commands.separation_job import Job
from plethflow_service.commands.targets import write
from plethflow_service.exports import separation
from tests.service.commands.invoking import PLETH, TEXT, run

START = datetime(2025, 3, 1, 23, 59, 40, tzinfo=timezone(timedelta(hours=1)))
DATED = "".join(f"{(START + timedelta(seconds=i / 50)).isoformat()},{value}\n" for i, value in enumerate(PLETH))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "night.csv").write_text(TEXT)
    (tmp_path / "dated.csv").write_text(DATED)
    return tmp_path


def test_separate_prints_a_summary_and_what_it_chose():
    done = run("separate night.csv")
    assert "Read 'PLETH'" in done.stderr
    assert "0:00:50, 2,500 samples at 50 Hz" in done.stdout
    assert float(re.search(r"Pulse +([\d.]+)/min", done.stdout)[1]) == pytest.approx(80, abs=4)
    assert float(re.search(r"Breathing +([\d.]+)/min", done.stdout)[1]) == pytest.approx(18, abs=2)


def test_separate_writes_what_rest_answers(http, folder):
    run("separate dated.csv --lag 1 --start 2 -o out.csv")
    table = http.post("/v1/separate?lag=1&start=2", content=DATED, headers={"accept": "text/csv"})
    assert (folder / "out.csv").read_bytes() == table.content
    answer = http.post("/v1/separate?signals=baseline", content=TEXT).json()
    run("separate night.csv --signals baseline -o out.JSON --vitals rates.csv")
    assert json.loads((folder / "out.JSON").read_text()) == answer
    assert json.loads(run("separate - --signals baseline --json", input=TEXT).stdout) == answer
    rates = (folder / "rates.csv").read_text().splitlines()
    assert rates[0] == "index,time,pulse_rate,respiration_rate,pulse_quality,respiration_quality,status,irregular"
    assert len(rates) == 51 and rates[1].startswith("49,0.98,,,")


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.edf"])
def test_what_is_written_reads_back(name):
    run(f"separate dated.csv --start 10 -o {name}")
    recording = read(name)
    np.testing.assert_allclose(recording.values, PLETH[500:], atol=2e-4)
    later = START + timedelta(seconds=10)
    assert (recording.sample_rate, recording.start_time) == (50, later)


def test_the_formats_hold_the_same_results():
    for name in ("out.csv", "out.parquet", "out.edf"):
        run(f"separate dated.csv -o {name}")
    text, table, edf = pd.read_csv("out.csv"), pd.read_parquet("out.parquet"), edfio.read_edf("out.edf")
    table = table.astype({"irregular": float})  # as CSV spells a flag
    pd.testing.assert_frame_equal(text.drop(columns="clock"), table.drop(columns="clock"), check_dtype=False)
    assert (
        text["clock"].iloc[-1]
        == "2025-03-02T00:00:29.980+01:00"
        == table["clock"].iloc[-1].isoformat(timespec="milliseconds")
    )
    assert [each.onset for each in edf.annotations if each.text == "Beat"] == text["time"][text["beat"] == 1].tolist()
    np.testing.assert_allclose(edf.get_signal("Pulse rate").data[20:], text["pulse_rate"][1049::50], atol=0.01)


@pytest.mark.parametrize(
    "span",
    [
        "--start 10 --end 30s",
        "--start 0:00:10 --end 0.5m",
        "--start T23:59:50 --end T00:00:10",
        "--start 2025-03-01T22:59:50Z --end 30",
    ],
)
def test_an_excerpt_keeps_the_recordings_time(span):
    table = pd.read_csv(io.StringIO(run(f"separate dated.csv {span} -o -").stdout))
    np.testing.assert_array_equal(table["input"], PLETH[500:1500])
    assert table.loc[0, ["index", "time", "clock"]].tolist() == [0, 10, "2025-03-01T23:59:50.000+01:00"]


def test_the_table_of_beats_has_intervals_and_sizes_but_none_across_a_gap():
    patient = simulate(60, 50, pulse_rate=60, noise=0, depth=0)
    values = np.where(np.arange(3000) // 150 == 10, np.nan, -300 * patient.values)
    text = "\n".join(["ir", *map(str, values)])
    beats = pd.read_csv(io.StringIO(run("separate - --sample-rate 50 --beats -", input=text).stdout))
    blank = beats["time"][beats["interval"].isna()]
    assert blank.index[0] == 0 and blank.iloc[1] == beats["time"][beats["time"] > 33].iloc[0]
    assert beats["interval"].median() == pytest.approx(1, abs=0.06) and beats["interval"].max() < 1.2
    assert beats["amplitude"].median() == pytest.approx(300 * np.ptp(patient.pulse), rel=0.1)


def test_breaths_are_in_every_table():
    result = replace(plethflow.separate(PLETH, 50), breaths=np.array([1500, 1670, 1830]))
    done = separation.Separation(result, plethflow.Settings(50))
    table = separation.breaths_table(done)
    np.testing.assert_array_equal(table["interval"], [np.nan, 3.4, 3.2])
    assert table["amplitude"][1] == np.abs(result.respiration[1500:1671] - result.respiration[1670]).max()
    rows = pd.read_csv(io.BytesIO(b"".join(separation.separation_csv(done, ["pulse"]))))
    assert np.flatnonzero(rows["breath"]).tolist() == json.loads(separation.separation_json(done, []))["breaths"]


def test_a_recording_too_short_for_any_rate_gives_empty_tables(folder):
    (folder / "short.csv").write_text("1\n3\n2\n")
    run("separate short.csv --sample-rate 50 -o a.edf --beats a.csv --breaths a.parquet --vitals a.json --plot a.html")
    assert (folder / "a.csv").read_text() == "index,time,interval,amplitude,quality\n"
    assert json.loads((folder / "a.json").read_text()) == [] and pd.read_parquet("a.parquet").empty


def test_separate_plots(folder):
    run("separate --plot night.csv --start 5")
    assert (folder / "night.png").read_bytes().startswith(b"\x89PNG")
    (folder / "$_$.csv").write_text("1\n3\n2\n")
    assert "no rate" in run("separate $_$.csv --sample-rate 50 --plot short.svg --plot-from 99").stdout
    assert "$_$.csv" in (folder / "short.svg").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("separate absent.csv", "No such file"),
        ("separate night.csv -o ./night.csv", "is the recording"),
        ("separate night.csv -o link.csv", "is the recording"),
        ("separate . -o night.csv", "is the recording"),
        ("separate night.csv dated.csv -o {name}.csv", "is the recording"),
        ("separate night.csv -o task-rest_physio.json", "part of a recording"),
        ("separate night.csv -o a.csv --vitals a.csv", "another output"),
        ("separate night.csv -o no/such.csv", "no folder"),
        ("separate night.csv -o x.xlsx", ".csv, .json, .parquet or .edf"),
        ("ssa night.csv -o x.xlsx", ".csv, .json or .parquet"),
        ("separate night.csv --plot night.doc", ".png"),
        ("separate night.csv --lag 99", "lag must be"),
        ("separate night.csv --start 1:30", "--start must be"),
        ("separate night.csv --start 1h", "lasts 50 seconds"),
        ("separate night.csv --start 9 --end 5", "must come after"),
        ("separate night.csv --start T23:30", "no clock"),
        ("separate night.csv dated.csv --beats beats.csv", "{name}"),
        ("simulate --seconds 1e9", "at most"),
    ],
)
def test_refusals_leave_the_files_as_they_were(folder, line, words):
    (folder / "link.csv").hardlink_to("night.csv")
    (folder / "task-rest_physio.json").write_text("{}")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert words in run(line, status=1).stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_output_is_written_whole_or_not_at_all(folder):
    def failing():
        yield b"half"
        raise OSError(28, "No space left on device")

    (folder / "night.csv").chmod(0o600)
    with pytest.raises(plethflow.InputError, match="No space"):
        write(Path("night.csv"), failing())
    assert (folder / "night.csv").read_text() == TEXT and len([*folder.iterdir()]) == 2
    assert "replacing an older file" in run("separate dated.csv -o night.csv").stderr
    assert (folder / "night.csv").stat().st_mode & 0o777 == 0o600


def test_a_study_goes_on_past_a_bad_file(folder):
    for name, text in {"a/night.csv": TEXT, "b/night.csv": DATED, "=bad.csv": "x,y\n", ".git/x.csv": TEXT}.items():
        (folder / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "study" / name).write_text(text)
    os.chdir("study")
    Path("table.csv").write_text(",".join(study.COLUMNS))
    done = run("separate . -o table.csv --beats ../{name}-beats.csv --jobs 2", status=1)
    assert "[3/3]" in done.stderr and "1 of 3 recordings failed" in done.stderr
    bad, first, second = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert (bad["file"], bad["outcome"]) == ("'=bad.csv", "failed") and "no rows of numbers" in bad["error"]
    assert (first["file"], first["start_time"], second["start_time"]) == ("a/night.csv", "", START.isoformat())
    assert float(first["pulse_rate_median"]) == float(second["pulse_rate_median"]) == pytest.approx(80, abs=4)
    added = list(first)[list(first).index("notes") + 1 :]
    assert added[0] == "irregular" and (first["irregular"], first["desaturations"], bad["irregular"]) == ("0.0", "", "")
    assert len(pd.read_csv(folder / "b_night-beats.csv")) == int(second["beats"]) > 50


class Fatal:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_one_row():
    jobs = [Job(Path("absent"), None, None, None, None, choices, None, None, {}) for choices in ({"lag": Fatal()}, {})]
    first, second = (row["error"] for _, (row, _) in study.run_jobs(jobs, 1))
    assert "the process ended" in first and "No such file" in second


def test_info_lists_the_channels_and_the_choice(folder):
    assert re.search(
        r"2 +PLETH +50 +50.0 +named as a pleth; a pulse in it\n\nRead 'PLETH'", run("info night.csv").stdout
    )
    assert json.loads(run("info dated.csv --json").stdout)["chosen"]["start_time"] == START.isoformat()
    said = run("info -", input=TEXT.replace("PLETH", "\x1b[2J ECG")).stdout
    assert "It would be refused" in said and "\x1b" not in said


@pytest.mark.parametrize("name", ["made.csv", "made.edf", "made.parquet"])
def test_simulate_writes_a_recording_that_reads_with_no_option(name):
    run(f"simulate {name} --seconds 10 --sample-rate 62.5 --pulse-rate 100 --seed 3 --truth")
    recording = read(name)
    assert recording.sample_rate == 62.5
    np.testing.assert_allclose(recording.values, simulate(10, 62.5, pulse_rate=100, seed=3).values, atol=2e-4)


def test_simulate_does_not_replace_a_file_that_it_was_not_given():
    run("simulate --seconds 5")
    run("simulate --seconds 5")
    assert "a different recording.csv" in run("simulate --seconds 6", status=1).stderr


@pytest.mark.parametrize("given", [{}, {"pulse_rate": 150}])
def test_simulate_leaves_to_a_kind_of_patient_what_is_not_given(given, tmp_path):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    arguments = ["simulate", str(tmp_path / "baby.csv"), "--patient=newborn", "--seconds=20", "--seed=3", *options]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    expected = simulate(20, patient="newborn", seed=3, **given).values
    np.testing.assert_allclose(read(tmp_path / "baby.csv").values, expected, atol=1e-5)

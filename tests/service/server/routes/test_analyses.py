"""The five methods through REST and the command line, which both give what the library gives."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from plethflow import methods
from plethflow_service.commands import main
from plethflow_service.protocol.encoding import to_json
from plethflow_service.server.routes import analyses
from tests.kernels.methods.signals import walking

VALUES = walking(80, 110, seconds=12, sample_rate=50).values.round(6)
VALUES[100] = np.nan
LISTED = json.loads(to_json(VALUES))
STAGE = {"dimension": 9, "delay": 2, "components": [1, 2]}

# For each route: the function, the answer's model, the fields, and the same as options.
CASES = {
    "ssa": (methods.iterated_ssa, analyses.SSAAnswer, {"stages": [STAGE], "repeats": 3}, "--stage 9 2 1,2 --repeats 3"),
    "oscillators": (methods.decompose_oscillators, analyses.OscillatorsAnswer, {"count": 2}, "--count 2"),
    "motion": (methods.remove_motion, analyses.MotionAnswer, {"rank": 3, "overlap": False}, "--rank 3 --no-overlap"),
    "portrait": (methods.phase_portrait, analyses.PortraitAnswer, {"dimension": 12}, "--dimension 12"),
    "denoise": (
        methods.projective_filter,
        analyses.DenoiseAnswer,
        {"neighbourhoods": "nearest"},
        "--neighbourhoods nearest",
    ),
}


def from_the_library(name):
    function, _, fields, _ = CASES[name]
    return function(VALUES, 50, **fields | ({"stages": [methods.Stage(**STAGE)]} if name == "ssa" else {}))


def as_json(result):
    return json.loads(to_json(result.to_dict()))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": np.arange(600) / 50, "pleth": VALUES, "late": np.roll(VALUES, 3)}).to_csv(
        "in.csv", index=False
    )
    return lambda line: CliRunner().invoke(main, line.split())


@pytest.mark.parametrize("name", CASES)
def test_a_route_gives_the_librarys_result_in_the_documented_form(http, name):
    _, model, fields, _ = CASES[name]
    answer = http.post(f"/v1/{name}", json={"values": LISTED, "sample_rate": 50, **fields}).json()
    assert answer == as_json(from_the_library(name))
    assert model.model_validate(answer).model_dump(mode="json") == answer


def test_the_oscillators_route_takes_channels(http):
    answer = http.post("/v1/oscillators", json={"values": [LISTED, LISTED[::-1]], "sample_rate": 50, "count": 1}).json()
    assert np.shape(answer["oscillators"][0]["loadings"]) == (2, 2)


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("ssa", {"stages": [{"dimension": 400}]}, "too long"),
        ("oscillators", {"values": [[1, 2], 3]}, "values"),
        ("motion", {"values": [1] * 100}, "constant"),
        ("portrait", {"sample_rate": -1}, "sample_rate"),
        ("denoise", {"neighbourhoods": "all"}, "kmeans"),
    ],
)
def test_a_route_refuses_with_the_cause(http, name, fields, cause):
    reply = http.post(f"/v1/{name}", json={"values": LISTED, "sample_rate": 50, **fields})
    assert reply.status_code == 422 and cause in reply.json()["message"]


@pytest.mark.parametrize("name", CASES)
def test_a_command_writes_json_csv_and_a_plot(run, tmp_path, name):
    line, expected = f"{name} in.csv --column pleth {CASES[name][3]}", from_the_library(name)
    assert json.loads(run(f"{line} --json").stdout) == as_json(expected)
    table = pd.read_csv(io.StringIO(run(f"{line} -o - --plot").stdout), index_col="time")
    pd.testing.assert_frame_equal(table.drop(columns="index"), expected.to_frame(), check_dtype=False)
    assert (tmp_path / f"in-{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "label"), [("ssa", "Filtering"), ("oscillators", "Fitting"), ("denoise", "Filtering")]
)
def test_a_terminal_is_shown_progress_and_a_pipe_is_not(run, monkeypatch, name, label):
    line = f"{name} in.csv --column pleth {CASES[name][3]}"
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    assert label not in run(line).stderr
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    assert re.search(f"{label}.*100%", run(line).stderr)


def test_the_summary_gives_a_channels_delay(run):
    assert "follows by 0.060" in run("oscillators in.csv --column pleth --column late --count 1").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [("ssa in.csv --column pleth --stage 5 2 one", "--stage 5 2 1,2"), ("portrait in.csv -o in.csv", "recording")],
)
def test_a_command_refuses_with_the_cause(run, line, cause):
    outcome = run(line)
    assert outcome.exit_code == 1 and cause in outcome.stderr

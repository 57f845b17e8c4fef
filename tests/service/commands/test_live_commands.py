"""The commands send, watch and demo."""

import asyncio
import itertools
import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import plethflow
from plethflow_client.blocking import Device, Rest
from plethflow_service.commands.demo_ward import (
    DISCHARGED,
    HEAD_START,
    PROBE_CYCLE,
    SAMPLE_RATE,
    STRETCH,
    WARD,
    record_a_night,
)
from tests.processes import PATIENCE
from tests.service.commands.invoking import PLETH, TEXT, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "night.csv").write_text(TEXT)
    return tmp_path


@contextmanager
def started(line, first=""):
    # A shell starts its background jobs deaf to Ctrl+C, and their children too.
    program = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + first
    command = [sys.executable, "-c", program + "from plethflow_service.commands import main; main()", *line.split()]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("send night.csv --sample-rate 1", "rates, not a waveform"),
        ("send night.csv --speed -1", "--speed"),
        ("send -", "--sample-rate"),
        ("send night.csv --stream a/b", "A-Z"),
        ("watch bed-1 --url ftp://x", "must be like"),
        ("watch bed-1 --signals puls", "choose from"),
    ],
)
def test_refusals(folder, line, words):
    assert words in run(line, status=1).stderr
    assert (folder / "night.csv").read_text() == TEXT


def test_send_and_watch_with_tokens(guarded, stream):
    server, tokens = guarded
    send = f"send night.csv --stream {stream} --speed 0 --url {server.url}"
    assert "PLETHFLOW_TOKEN" in run(send, status=1).stderr
    assert "Sent 2,500 samples" in run(send, env={"PLETHFLOW_TOKEN": tokens["device"]}).stdout
    watch = f"watch {stream} --from 0 --once --url {server.url} --token={tokens['viewer']}"
    messages = map(json.loads, run(f"{watch} --json").stdout.splitlines())
    pulse = [value for message in messages for value in message.get("pulse", [])]
    np.testing.assert_array_equal(np.float32(pulse), plethflow.separate(PLETH, 50).pulse)
    lines = run(watch).stdout.splitlines()
    assert "50 Hz, 2 s behind" in lines[0] and lines[-1] == "The episode has ended."
    assert re.match(r"0:00:01 +pulse +--/min.*warming_up", lines[1])
    assert re.match(r"0:00:50 +pulse +\d\d/min", lines[-2])


def test_lines_go_out_as_they_come_and_ctrl_c_ends_the_episode(server, stream):
    with Device(server.url, stream, sample_rate=50):
        pass  # an earlier episode, which must not end `watch --once`
    with started(f"watch {stream} --json --signals input --once --url {server.url}") as watch:
        messages = map(json.loads, watch.stdout)
        assert next(messages)["type"] == "episode"
        with started(f"send - --sample-rate 50 --stream {stream} --url {server.url}") as send:
            send.stdin.write("".join(TEXT.splitlines(keepends=True)[:151]))
            send.stdin.flush()
            values = next(message["input"] for message in messages if "input" in message)
            send.send_signal(signal.SIGINT)
            assert send.wait(PATIENCE) == 0
        values += [value for message in messages for value in message.get("input", [])]
        assert watch.wait(PATIENCE) == 0
    assert values == PLETH[:150].tolist()


def test_demo_shows_rates_and_stops_cleanly():
    often = "import plethflow_service.commands.demo as demo; demo.LOG_EVERY = 1; "
    with started("demo --port 0 --no-browser", often) as demo:
        assert "simulated" in demo.stdout.readline()
        url = re.search(r"http://[\d.:]+", demo.stdout.readline())[0]
        row = next(match for line in demo.stdout if (match := re.search(r"an infant +(\d+) +(\d+) +ok", line)))
        assert 130 < int(row[1]) < 170 and 38 < int(row[2]) < 58
        with Rest(url) as rest:
            assert {patient.stream for patient in WARD} <= {bed["stream"] for bed in rest.beds() if bed["label"]}
            assert rest.stream("simulated-infant")["settings"]["age"] == "newborn"
            oldest = min(datetime.fromisoformat(episode["start_time"]) for episode in rest.episodes())
            assert datetime.now(UTC) - oldest > timedelta(hours=3)
        demo.send_signal(signal.SIGINT)
        output, errors = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 0 and output.endswith("Stopped.\n")
    assert "Traceback" not in errors


def test_the_demo_records_a_night_to_review(start_server, tmp_path):
    url = start_server(data=tmp_path, device_share=1).url
    asyncio.run(record_a_night(replace(DISCHARGED, past=STRETCH), url))
    with Rest(url) as rest:
        night = rest.episode(rest.episodes()[0]["episode"])
        assert (night["count"], len(night["marks"]), rest.beds()) == (STRETCH * SAMPLE_RATE, 2, [])
        assert "no_signal" in [notice["kind"] for notice in night["notices"]]


def test_the_demos_adult_has_a_night_worth_summing_up():
    adult, made = WARD[0], WARD[0].night
    values = np.concatenate([*itertools.islice(adult.stretches(), adult.past // STRETCH)])
    spo2 = np.repeat([made.spo2(second) for second in range(0, adult.past, 2)], 2 * SAMPLE_RATE)
    summary = plethflow.separate(values, SAMPLE_RATE, age=adult.age).summary(spo2)
    begins, [(off, lasting)] = np.array([pause.index / SAMPLE_RATE for pause in summary.no_breathing]), made.probe_off
    found = np.abs(begins[:, None] - np.array(made.pauses)[:, 0]).min(axis=0) < 20
    assert found.mean() >= 0.5 and len(summary.desaturations) == len(made.pauses)
    assert not ((off - 10 < begins) & (begins < off + lasting)).any()
    assert max(each.seconds for each in summary.irregular_stretches) == pytest.approx(made.irregular[0][1], abs=60)
    assert 0.93 < summary.pulse_rate.shown < 0.975


def test_the_demos_loose_probe_blanks_the_rates_soon():
    values = next(next(patient for patient in WARD if patient.loose_probe).stretches())[: PROBE_CYCLE * SAMPLE_RATE]
    vitals = plethflow.separate(values, SAMPLE_RATE).vitals
    assert vitals[HEAD_START].pulse_rate is not None
    assert (vitals[-3].status, vitals[-3].pulse_rate) == ("no_signal", None)


@pytest.mark.parametrize("patient", WARD, ids=lambda patient: patient.stream)
def test_of_the_demos_patients_only_the_irregular_one_is_called_so(patient):
    vitals = plethflow.separate(next(patient.stretches())[: 300 * SAMPLE_RATE], SAMPLE_RATE, age=patient.age).vitals
    share = sum(entry.irregular is True for entry in vitals[HEAD_START:]) / len(vitals[HEAD_START:])
    assert share > 0.9 if patient.irregularity else share == 0


def test_demo_says_that_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is taken" in run(f"demo --port {port}", status=1).stderr

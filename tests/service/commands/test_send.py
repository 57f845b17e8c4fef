"""The command send, from a recording or standard input."""

from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from plethflow_client.blocking import Device
from plethflow_client.bridges.events import Readings
from plethflow_service.commands.sources import Spo2Reporter, paced
from tests.processes import PATIENCE
from tests.service.commands.invoking import run
from tests.service.commands.senders import VALUES, hear, received, rows, started, stop


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def notices(http, stream):
    return [each["kind"] for each in http.get("/v1/notices").json()["notices"] if each["stream"] == stream]


@pytest.mark.parametrize(("option", "raised"), [("", ["device_lost"]), ("--planned-end", [])])
def test_a_logger_that_stops_is_a_lost_device_unless_that_was_planned(server, http, stream, option, raised):
    text = "ms,pleth\n" + rows(range(600))
    done = run(f"send - --sample-rate 100 --stream {stream} --url {server.url} {option}", input=text)
    episode, values = received(server, stream)
    assert values == VALUES and not episode["replay"]
    assert notices(http, stream) == raised and ("--planned-end" in done.stderr) == bool(raised)


def test_a_logger_that_dies_before_its_first_sample_is_lost_too(server, http, stream):
    assert "before any sample" in run(f"send - --sample-rate 100 --stream {stream} --url {server.url}", 1).stderr
    assert notices(http, stream) == ["device_lost"]


def test_a_file_on_standard_input_is_a_recording(server, http, stream, folder):
    (path := folder / "log").write_text("ms,pleth\n" + rows(range(600)))
    with path.open() as log, started(f"send - --sample-rate 100 --stream {stream} --url {server.url}", log) as send:
        assert send.wait(PATIENCE) == 0
    episode, values = received(server, stream)
    assert values == VALUES and episode["replay"] and notices(http, stream) == []


@pytest.mark.parametrize("dated", [False, True])
def test_a_replay_is_never_published_as_todays(server, stream, folder, dated):
    began = datetime(2020, 5, 1, tzinfo=UTC)
    times = np.arange(600) / 100 + dated * began.timestamp()
    (folder / "old.csv").write_text(
        "time,pleth\n" + "".join(f"{t:.2f},{v}\n" for t, v in zip(times, VALUES, strict=True))
    )
    run(f"send old.csv --speed 0 --stream {stream} --url {server.url}")
    episode, values = received(server, stream)
    assert values == VALUES and episode["replay"]
    assert [datetime.fromisoformat(anchor["time"]) for anchor in episode["clock"]] == [began] * dated


def test_a_replay_keeps_to_the_clock_although_each_wait_overruns(monkeypatch):
    waits = []
    clock = SimpleNamespace(monotonic=lambda: sum(waits), sleep=lambda seconds: waits.append(seconds + 0.03))
    monkeypatch.setattr("plethflow_service.commands.sources.time", clock)
    sent = 0
    for chunk in paced([np.array(VALUES, float)], 100):
        sent += len(chunk)
        assert clock.monotonic() == pytest.approx(sent / 100 + 0.03)
    assert sent == len(VALUES)


@pytest.mark.parametrize("size", [7, 1000])
def test_a_files_spo2_is_reported_each_second_until_it_is_stale(size):
    values, spo2, reporter = np.arange(350.0), np.full(350, np.nan), Spo2Reporter(50, lasts=2)
    spo2[[20, 100]] = 97, 95
    cuts = (slice(at, at + size) for at in range(0, 350, size))
    events = [event for cut in cuts for event in reporter.among(values[cut], spo2[cut])]
    assert [each.spo2 for each in events if isinstance(each, Readings)] == [None, 97, 95, 95, 95, None, None]
    assert [value for each in events if not isinstance(each, Readings) for value in each] == values.tolist()


def test_send_waits_for_a_busy_bed_and_loses_nothing_meanwhile(server, stream):
    with ExitStack() as stack:
        with Device(server.url, stream, sample_rate=50):
            send = stack.enter_context(started(f"send - --sample-rate 100 --stream {stream} --url {server.url}"))
            print("ms,pleth\n" + rows(range(600)), end="", file=send.stdin, flush=True)
            assert "up to 30 s" in hear(send, "another device")
        hear(send, "Sending to")
        stop(send)
    assert received(server, stream)[1] == VALUES

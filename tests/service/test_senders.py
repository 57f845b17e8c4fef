"""The commands send, bridge and watch, as a user runs them."""

import os
import signal
import socket
import subprocess
import sys
import tty
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from plethflow.recordings import simulate
from plethflow_client.blocking import Device, Subscriber
from plethflow_client.bridges import mllp
from plethflow_client.bridges.events import End, Start
from plethflow_service.commands.sources import Follower, paced
from plethflow_service.commands.watch import View
from tests.clients.bridges.wire import episodes, five_bytes, nonin, oru, samples, wave
from tests.processes import until
from tests.service.test_commands import run

VALUES = wave(600)
HEAVY = ("numba", "scipy", "fastapi", "uvicorn", "pandas")
LIGHT = f"import sys; sys.modules.update(dict.fromkeys({HEAVY})); from plethflow_service.commands import main; main()"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@contextmanager
def started(line, stdin=subprocess.PIPE):
    """A command that would fail if it imported any heavy library."""
    command = [sys.executable, "-c", LIGHT, *line.split()]
    with subprocess.Popen(command, text=True, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def hear(process, words):
    said = []
    while not said or words not in said[-1]:
        said.append(process.stderr.readline())
        assert said[-1], "".join(said)
    return said[-1]


def stop(process):
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0 and "Traceback" not in process.stderr.read()


def received(server, stream):
    """The `episode` message and the samples of an episode that has ended."""
    with Subscriber(server.url, stream, signals=["input"], start=0) as subscriber:
        episode, pieces = next(subscriber), []
        while (message := next(subscriber)).get("state") != "ended":
            pieces.append(message.get("input"))
    return episode, samples(pieces)


def notices(http, stream):
    return [each["kind"] for each in http.get("/v1/notices").json()["notices"] if each["stream"] == stream]


def rows(indices):
    return "".join(f"{10 * index},{VALUES[index]}\n" for index in indices)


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
        assert send.wait(30) == 0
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


def test_send_waits_for_a_busy_bed_and_loses_nothing_meanwhile(server, stream):
    with ExitStack() as stack:
        with Device(server.url, stream, sample_rate=50):
            send = stack.enter_context(started(f"send - --sample-rate 100 --stream {stream} --url {server.url}"))
            print("ms,pleth\n" + rows(range(600)), end="", file=send.stdin, flush=True)
            assert "up to 30 s" in hear(send, "another device")
        hear(send, "Sending to")
        stop(send)
    assert received(server, stream)[1] == VALUES


@contextmanager
def cable(path):
    """A pseudo-terminal under a name that lasts from one plugging-in to the next, as udev's links do."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    path.symlink_to(os.ttyname(theirs))
    try:
        yield lambda data: os.write(ours, data)
    finally:
        path.unlink()
        os.close(ours)
        os.close(theirs)


def test_an_oximeter_is_waited_for_unplugged_captured_and_replayed(server, http, stream, folder):
    flags, first, second = f"--device cms50 --stream {stream} --url {server.url}", [17, 19, *VALUES[:298]], VALUES[300:]
    with started(f"bridge serial port --capture raw {flags}") as bridge:
        hear(bridge, "is not there")
        with cable(folder / "port") as write:
            hear(bridge, "is there now")
            write(five_bytes(first))
            hear(bridge, "Sending to")
        hear(bridge, "has gone")
        with cable(folder / "port") as write:
            hear(bridge, "is there now")
            write(five_bytes(second, spo2=93))
            gap = float(hear(bridge, "Samples are back").split()[3])
            until(lambda: (http.get(f"/v1/streams/{stream}").json()["readings"] or {}).get("spo2") == 93)
            until(lambda: http.get(f"/v1/streams/{stream}").json()["count"] >= 480 + 60 * gap - 3)
            stop(bridge)
    episode, values = received(server, stream)
    assert values == first + [None] * (len(values) - 600) + second and episode["sample_rate"] == 60
    assert (len(values) - 600) / 60 == pytest.approx(gap, abs=0.06)
    assert (folder / "raw").read_bytes() == five_bytes(first) + five_bytes(second, spo2=93)
    run(f"bridge serial raw --speed 0 {flags}")
    episode, values = received(server, stream)
    assert values == first + second and episode["replay"]


def test_a_board_that_prints_lines(server, stream, folder):
    with started(f"bridge serial port --device lines --sample-rate 100 --stream {stream} --url {server.url}") as bridge:
        hear(bridge, "is not there")
        with cable(folder / "port") as write:
            hear(bridge, "is there now")
            write(b"\xfe\x00\x80\r\nready\r\n" + "".join(f"ir={value}\r\n" for value in VALUES[:400]).encode())
            hear(bridge, "Sending to")
            stop(bridge)
    assert received(server, stream)[1] == VALUES[:400]


def test_the_likely_ports_are_listed(monkeypatch):
    ports = [("/dev/ttyS0", "n/a", None), ("/dev/ttyUSB0", "CP2102", 0x10C4)]
    found = [SimpleNamespace(device=device, description=words, vid=vid) for device, words, vid in ports]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    (line,) = run("bridge serial").stdout.splitlines()
    assert line.startswith("/dev/ttyUSB0") and "CMS50" in line
    found.clear()
    assert "No serial port" in run("bridge serial").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bridge serial raw --device berry --stream a", "--device nonin"),
        ("bridge serial raw --device lines --stream a", "--sample-rate"),
        ("bridge serial raw --device nonin --stream a --sample-rate 60", "75 Hz"),
        ("bridge serial raw --device nonin --stream a --capture raw", "a capture already"),
        ("bridge serial . --device nonin --stream a", "cannot be used as a serial port"),
        ("bridge serial port --device nonin --stream a --capture no/such", "cannot write"),
        ("bridge serial port --device nonin --stream a/b", "A-Z"),
        ("bridge hl7 --listen 127.0.0.1:0 --tls-cert raw", "PEM"),
        ("bridge hl7 --listen 127.0.0.1:0 --lag 99", "lag must be"),
        ("send . --follow", "cannot be followed"),
    ],
)
def test_refusals(server, folder, line, words):
    (folder / "raw").write_bytes(nonin(VALUES))
    assert words in run(f"{line} --url {server.url}", status=1).stderr


def test_a_monitor_in_and_its_rates_out(server, stream):
    values = np.round(500 + 50 * simulate(30, 60, pulse_rate=80).values).astype(int).tolist()
    with (
        socket.create_server(("127.0.0.1", 0)) as hospital,
        started(f"bridge hl7 --listen 127.0.0.1:0 --url {server.url}") as inward,
        started(
            f"bridge hl7-out --to :{hospital.getsockname()[1]} --interval 1 --stream {stream} --url {server.url}"
        ) as out,
    ):
        hospital.settimeout(30)
        port = int(hear(inward, "Listening").rstrip(".\n").rpartition(":")[2])
        hear(out, "Sending rates")
        with socket.create_connection(("127.0.0.1", port), 30) as monitor:
            monitor.sendall(b"".join(mllp.wrap(oru(n, values[60 * n :][:60], stream)) for n in range(30)))
            with hospital.accept()[0] as link:
                link.settimeout(30)
                for _ in range(5):
                    header, pid, _, _, pulse, *_ = (line.split("|") for line in link.recv(4096).decode().split("\r"))
                    link.sendall(mllp.wrap(f"MSH|^~\\&|||||||ACK|1|P|2.6\rMSA|AA|{header[9]}\r"))
                    if pulse[5]:
                        break
                stop(out)
            stop(inward)
    assert float(pulse[5]) == pytest.approx(80, abs=5) and pid[3] == "4711^^^Hospital^PI"


def test_follow_goes_by_the_files_times_and_sends_only_what_is_new(server, http, stream, folder):
    (path := folder / "log.csv").write_text("millis,pleth\n" + rows(range(300)))
    with started(f"send log.csv --follow --stream {stream} --url {server.url}") as send, path.open("a") as log:
        hear(send, "Sending to")
        print(rows(range(300, 600)), end="", file=log, flush=True)
        until(lambda: http.get(f"/v1/streams/{stream}").json()["count"] == 100)
        stop(send)
    episode, values = received(server, stream)
    assert (values, episode["sample_rate"], episode["replay"]) == (VALUES[300:], 100, False)


def follow(monkeypatch, path, *steps):
    """Takes one step at each of the follower's pauses, of which each lasts a second."""
    steps, events, pauses = list(steps), [], []

    def sleep(_):
        pauses.append(1)
        if not steps:
            raise KeyboardInterrupt
        (steps.pop(0) or int)()

    monkeypatch.setattr(
        "plethflow_service.commands.sources.time", SimpleNamespace(monotonic=lambda: len(pauses), sleep=sleep)
    )
    with pytest.raises(KeyboardInterrupt):
        for event in Follower(path, None, None, print):
            events.append(event)
    return events


def append(path, text):
    def step():
        with path.open("a") as file:
            file.write(text)

    return step


def test_follow_waits_for_the_file_and_for_the_rest_of_a_line(monkeypatch, folder):
    path, text = folder / "log.csv", "ms,pleth\n" + rows(range(600))
    steps = [append(path, text[at : at + 97]) for at in range(0, len(text), 97)]
    assert episodes(follow(monkeypatch, path, None, *steps, None, None)) == [VALUES]


@pytest.mark.parametrize("how", ["moved", "emptied", "written over"])
def test_a_file_that_is_replaced_begins_a_new_episode(monkeypatch, folder, how):
    path = folder / "log.csv"

    def replace():
        if how == "moved":
            path.rename("old.csv")
        path.write_text("" if how == "emptied" else "ms,pleth\n" + rows(range(250, 600)))

    refill = append(path, "ms,pleth\n" + rows(range(250, 600))) if how == "emptied" else None
    begin = append(path, "ms,pleth\n" + rows(range(250)))
    events = follow(monkeypatch, path, begin, None, replace, None, refill, None, None)
    assert episodes(events) == [VALUES[:250], VALUES[250:]]


def test_a_long_file_is_joined_at_its_end_and_lost_when_it_stops_growing(monkeypatch, folder):
    (path := folder / "log.csv").write_text(
        "ms,pleth\n" + "".join(f"{10 * n},{n % 7}\n" for n in range(-30_000, 0)) + "0,"
    )
    events = follow(
        monkeypatch, path, append(path, rows(range(9))[2:]), *[None] * 70, append(path, rows([599])), None, None
    )
    assert episodes(events) == [VALUES[:9], VALUES[599:]]
    assert [event for event in events if isinstance(event, Start | End)] == [
        Start(100),
        End(source_lost=True),
        Start(100),
    ]


def vitals(index):
    rates = {"pulse_rate": 70, "respiration_rate": 15, "pulse_quality": 0.9, "respiration_quality": 0.8}
    return {"type": "output", "vitals": [{"index": index, **rates, "status": "ok"}]}


def test_watch_withholds_rates_under_a_mismatch_and_blanks_stale_readings():
    view, wrong = View(), vitals(200)
    messages = [
        {"type": "episode", "episode": "e", "sample_rate": 100, "lag": 2, "replay": True},
        {"type": "readings", "index": 0, "spo2": 96},
        {"type": "readings", "index": 150, "spo2": 91},
        vitals(100),
        {"type": "warning", "code": "rate_mismatch", "message": "too fast"},
        wrong,
        {"type": "warning", "code": "rate_restored", "message": "as declared"},
        vitals(1200),
    ]
    episode, sound, _, withheld, _, restored = (line for message in messages for line in view.take(message))
    assert (
        "replay" in episode and sound.endswith("ok  device's SpO2 96%") and restored.endswith("ok  device's SpO2 --%")
    )
    assert withheld.count("--/min") == 2 and "rate_mismatch" in withheld and " ok" not in withheld
    assert (wrong["vitals"][0]["pulse_rate"], wrong["vitals"][0]["status"]) == (
        None,
        "poor_signal",
    )  # as --json prints it


def test_watch_tells_of_a_notice_until_it_is_cleared(server, http, stream):
    with started(f"watch {stream} --url {server.url}") as watch:
        assert "Waiting" in watch.stdout.readline()
        with Device(server.url, stream, sample_rate=50) as device:
            device.end("source_lost")
        told = (line for line in watch.stdout if line.startswith("Notice"))
        assert next(told).startswith("Notice: device lost, since 20")
        (notice,) = [each for each in http.get("/v1/notices").json()["notices"] if each["stream"] == stream]
        http.post(f"/v1/notices/{notice['id']}/acknowledge")
        assert next(told) == "Notice cleared: device lost.\n"
        stop(watch)

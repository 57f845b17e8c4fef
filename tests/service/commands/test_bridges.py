"""The bridge commands, as a user runs them."""

import os
import select
import socket
import termios
import tty
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from plethflow.recordings import simulate
from plethflow_client.bridges.hl7 import mllp
from tests.clients.bridges.wire import CMS50_REQUEST, five_bytes, nine_bytes, nonin, oru
from tests.processes import PATIENCE, until
from tests.service.commands.invoking import run
from tests.service.commands.senders import VALUES, hear, received, started, stop


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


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


def test_a_newer_cms50_is_asked_to_send(server, http, stream):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with (
        os.fdopen(ours, "r+b", buffering=0) as oximeter,
        os.fdopen(theirs, "rb") as port,
        started(f"bridge serial {os.ttyname(theirs)} --device cms50 --stream {stream} --url {server.url}") as bridge,
    ):
        assert select.select([oximeter], [], [], PATIENCE)[0] and oximeter.read(9) == CMS50_REQUEST
        assert termios.tcgetattr(port)[5] == termios.B115200
        oximeter.write(nine_bytes(VALUES[:300]))
        until(lambda: http.get(f"/v1/streams/{stream}").json().get("count") == 180)
        stop(bridge)
    assert received(server, stream)[1] == VALUES[:300]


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
        hospital.settimeout(PATIENCE)
        port = int(hear(inward, "Listening").rstrip(".\n").rpartition(":")[2])
        hear(out, "Sending rates")
        with socket.create_connection(("127.0.0.1", port), 30) as monitor:
            monitor.sendall(b"".join(mllp.wrap(oru(n, values[60 * n :][:60], stream)) for n in range(30)))
            with hospital.accept()[0] as link:
                link.settimeout(PATIENCE)
                for _ in range(5):
                    header, pid, _, _, pulse, *_ = (line.split("|") for line in link.recv(4096).decode().split("\r"))
                    link.sendall(mllp.wrap(f"MSH|^~\\&|||||||ACK|1|P|2.6\rMSA|AA|{header[9]}\r"))
                    if pulse[5]:
                        break
                stop(out)
            stop(inward)
    assert float(pulse[5]) == pytest.approx(80, abs=5) and pid[3] == "4711^^^Hospital^PI"

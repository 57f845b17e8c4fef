"""REST work: its refusals, its limits and its worker processes."""

import os
import pickle
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

import plethflow
from plethflow import InputError
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.workers.pool import _PROGRAM
from plethflow_service.workers.worker import LENGTHS, Answer, _attempt
from tests.processes import PATIENCE, until
from tests.service.wire import PLETH

SEGMENT = {"values": PLETH[:500].tolist(), "sample_rate": 125}
JSON = {"content-type": "application/json"}


def test_a_segment_gets_what_the_library_gives(http):
    values = [*PLETH.tolist(), None, 1]
    answer = http.post("/v1/separate", json={"values": values, "sample_rate": 125, "signals": ["portrait"]}).json()
    wanted = plethflow.separate(values, 125)
    np.testing.assert_array_equal(np.array(answer["portrait"], float).astype(np.float32), wanted.portrait)
    assert (answer["lag_samples"], answer["beats"]) == (250, wanted.beats.tolist())


@pytest.mark.parametrize(
    ("body", "word"),
    [
        (b"", "JSON"),
        (b"[" * 100_000, "JSON"),
        (b"[1, 2]", "object"),
        (b'{"values": [NaN], "sample_rate": 125}', "null"),
        (b'{"values": [], "sample_rate": 125}', "values"),
        (b'{"values": [1, "2"], "sample_rate": 125}', "values.1"),
        (b'{"values": [1]}', "sample_rate"),
        (b'{"values": [1], "sample_rate": 5}', "sample_rate"),
        (b'{"values": [1], "sample_rate": 125, "signals": ["pules"]}', "pules"),
        (b'{"values": [1], "sample_rate": 125, "lagg": 1}', "lagg"),
        (b'{"values": [' + b"[]," * 2_100_000 + b'1], "sample_rate": 125}', "10,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_is_named(http, body, word):
    answer = http.post("/v1/separate", content=body, headers=JSON)
    assert answer.is_client_error
    assert answer.json().keys() == {"code", "message"}
    assert word in answer.json()["message"]


def test_unknown_routes_and_methods_have_the_same_form_of_error(http):
    assert http.get("/v1/nothing").json()["code"] == "not_found"
    assert http.get("/v1/separate").json()["code"] == "invalid_request"


def begin_upload(server, length, sent=b""):
    connection = socket.create_connection(server.listener.getsockname(), timeout=PATIENCE)
    head = (
        f"POST /v1/separate HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: {length}"
    )
    connection.sendall(f"{head}\r\n\r\n".encode() + sent)
    return connection


def test_a_body_that_is_too_large_is_refused_before_it_is_read(start_server, http):
    server = start_server(max_body_mib=1)
    with begin_upload(server, 10**12) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    unannounced = http.post(f"{server.url}/v1/separate", content=iter([b" " * 600_000] * 2), headers=JSON)
    assert unannounced.json()["code"] == "too_large"


def test_the_queue_is_bounded_in_requests_and_in_bytes(start_server, http):
    server = start_server(max_jobs=3, max_body_mib=2)
    jobs, url, nearly_all = server.node.jobs, f"{server.url}/v1/separate", b" " * 2_000_000
    with begin_upload(server, 2_000_001, nearly_all), begin_upload(server, 2_000_001, nearly_all):
        until(lambda: jobs.held == 4_000_000)
        assert "--max-body-mib" in http.post(url, content=nearly_all, headers=JSON).json()["message"]
        with begin_upload(server, 10):
            until(lambda: jobs.count == 3)
            answer = http.post(url, json=SEGMENT)
            assert (answer.status_code, answer.json()["code"], answer.headers["retry-after"]) == (
                429,
                "at_capacity",
                "1",
            )
    until(lambda: jobs.count == jobs.held == 0)


def test_a_body_that_stops_coming_gives_up_its_place(server, monkeypatch):
    monkeypatch.setattr("plethflow_service.connections.bodies.PATIENCE", 0.05)
    with begin_upload(server, 10) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 408")


def test_work_that_takes_too_long_is_ended(start_server, http):
    answer = http.post(f"{start_server(job_timeout=0.01).url}/v1/separate", json=SEGMENT)
    assert (answer.status_code, "0.01 s" in answer.json()["message"]) == (413, True)


def test_a_worker_is_ended_when_its_caller_goes_and_replaced_when_it_dies(start_server, http):
    server = start_server()
    workers = server.node.jobs.pool._all
    with begin_upload(server, 2, b"{}"):
        [worker] = until(lambda: list(workers))
    until(lambda: not psutil.pid_exists(worker.pid))
    with begin_upload(server, 2, b"{}") as connection:
        [worker] = until(lambda: list(workers))
        os.kill(worker.pid, signal.SIGKILL)
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    assert "values" in http.post(f"{server.url}/v1/separate", json={}).json()["message"]


@pytest.mark.parametrize("missing", [0, 10], ids=["before its answer", "half way through its job"])
def test_a_worker_whose_server_has_gone_exits_quietly(missing):
    head, pipes = pickle.dumps((Answer, ())), dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", _PROGRAM], **pipes) as worker:
        worker.stdout.close()
        worker.stdin.write(LENGTHS.pack(len(head), 0) + head[: len(head) - missing])
        worker.stdin.close()
        assert (worker.stderr.read(), worker.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("fault", "code"),
    [(MemoryError(), "too_large"), (InputError("0.1234"), "invalid_input"), (KeyError("0.1234"), "internal")],
)
def test_what_a_job_raises_becomes_a_refusal_and_no_sample_reaches_the_log(fault, code):
    def job(_):
        raise fault

    refusal = _attempt(job, b"", ())
    assert isinstance(refusal, Refusal)
    assert (refusal.code, "0.1234" in refusal.message) == (code, code == "invalid_input")

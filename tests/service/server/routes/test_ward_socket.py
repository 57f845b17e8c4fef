import json
from contextlib import contextmanager

import numpy as np
import pytest
from websockets.sync.client import connect

from plethflow import separate
from plethflow.recordings.simulator import simulate
from plethflow_client.messages import encode_samples
from plethflow_service.access.tokens import TokenFile
from tests.processes import PATIENCE

RATE = 100
VALUES = simulate(90, RATE).values.astype(np.float32)


def open_socket(server, path, **options):
    return connect(
        server.url.replace("http", "ws") + path,
        proxy=None,
        max_size=None,
        open_timeout=PATIENCE,
        close_timeout=0,
        **options,
    )


def until(socket, kind, **fields):
    """The messages up to and including the first that matches."""
    seen = []
    for _ in range(500):
        seen.append(json.loads(socket.recv(timeout=PATIENCE)))
        if seen[-1]["type"] == kind and fields.items() <= seen[-1].items():
            return seen
    raise AssertionError(f"no {kind} with {fields}")


@contextmanager
def device(server, stream, seconds=0, **start):
    """A connected device whose first `seconds` are in."""
    with open_socket(server, f"/v1/streams/{stream}/ingest") as socket:
        socket.send(json.dumps({"type": "start", "sample_rate": RATE, **start}))
        until(socket, "ready")
        for index in range(0, seconds * RATE, 10 * RATE):
            socket.send(encode_samples(index, VALUES[index : index + 10 * RATE]))
        if seconds:
            until(socket, "ack", next_index=seconds * RATE)
        yield socket


def follow(ward, **streams):
    ward.send(json.dumps({"type": "follow", "streams": streams}))


def test_a_new_socket_has_each_state_and_the_latest_vitals_before_its_first_tick(start_server):
    server = start_server()
    with device(server, "a", 10), device(server, "b"), open_socket(server, "/v1/ward") as ward:
        seen = until(ward, "tick")
    assert seen[0] == {"type": "streams", "streams": ["a", "b"]}
    assert {each["stream"]: each["state"] for each in seen if each["type"] == "state"} == {"a": "live", "b": "live"}
    (output,) = (each for each in seen if each["type"] == "output")
    assert 7 * RATE - 1 <= output["vitals"][-1]["index"] < 8 * RATE
    assert "pulse" not in output


def test_following_replays_the_history_and_goes_on_live_until_it_is_withdrawn(start_server):
    server = start_server()
    with device(server, "a", 70) as sender, open_socket(server, "/v1/ward") as ward:
        until(ward, "tick")
        follow(ward, a={"signals": ["pulse"], "history": 60})
        assert until(ward, "episode")[-1]["index"] == 8 * RATE
        sender.send(encode_samples(70 * RATE, VALUES[70 * RATE : 71 * RATE]))
        seen = until(ward, "output", index=68 * RATE)
        pulse = np.concatenate([each["pulse"] for each in seen if each["type"] == "output"], dtype=np.float32)
        np.testing.assert_array_equal(pulse, separate(VALUES, RATE).pulse[8 * RATE : 69 * RATE])
        assert "lost" not in {each["type"] for each in seen}

        follow(ward)
        until(ward, "episode")
        sender.send(encode_samples(71 * RATE, VALUES[71 * RATE : 72 * RATE]))
        assert "pulse" not in until(ward, "output")[-1]
        assert server.node.hub.subscribers == 1


def test_streams_come_and_go_and_a_wish_waits_for_its_stream(start_server):
    server = start_server(resume_window=0.2)
    with open_socket(server, "/v1/ward") as ward:
        until(ward, "streams", streams=[])
        follow(ward, a={"signals": ["input"], "history": 60})
        with device(server, "a", 10):
            until(ward, "streams", streams=["a"])
            assert "input" in until(ward, "output", index=0, count=8 * RATE)[-1]
        until(ward, "streams", streams=[])
        assert not server.node.hub.streams


def test_a_token_sees_only_its_own_streams_until_it_is_revoked(start_server, tmp_path):
    file, path = TokenFile(), tmp_path / "tokens.json"
    sender, viewer = file.add("device", ("device",)), file.add("icu", ("viewer",), ("icu-*",))
    file.write(path)
    server = start_server(tokens=path)
    with device(server, "icu-1", token=sender), device(server, "private-1", 10, token=sender):
        with open_socket(server, "/v1/ward") as ward:
            ward.send(json.dumps({"type": "auth", "token": viewer}))
            seen = until(ward, "tick")
            follow(ward, **{"private-1": {"signals": ["pulse"]}})
            until(ward, "error", code="forbidden")
        assert seen[0]["streams"] == ["icu-1"]
        assert "private" not in json.dumps(seen)
        with open_socket(server, "/v1/ward", additional_headers={"Authorization": f"Bearer {viewer}"}) as ward:
            until(ward, "tick")
            TokenFile(tokens=file.tokens[:1]).write(path)
            until(ward, "error", code="unauthorized")


@pytest.mark.parametrize(("role", "code"), [(None, "unauthorized"), ("guess", "unauthorized"), ("device", "forbidden")])
def test_nothing_is_shown_without_a_viewers_token(guarded, role, code):
    server, tokens = guarded
    with open_socket(server, "/v1/ward") as ward:
        ward.send(json.dumps({"type": "auth", "token": tokens.get(role, role)}))
        assert [each.get("code") for each in until(ward, "error")] == [code]


@pytest.mark.parametrize(
    ("message", "named"),
    [
        ("{", "not JSON"),
        ('{"type": "watch", "streams": {}}', "follow"),
        ('{"type": "follow", "streams": {"a": {"signals": ["ecg"]}}}', "ecg"),
        ('{"type": "follow", "streams": {"a": {"signals": [], "history": 61}}}', "history"),
        ('{"type": "follow", "streams": {"a b": {"signals": []}}}', "name"),
    ],
)
def test_a_bad_message_is_refused_by_name(server, message, named):
    with open_socket(server, "/v1/ward") as ward:
        ward.send(message)
        assert named in until(ward, "error")[-1]["message"]


def test_a_token_in_the_address_is_refused(server):
    with open_socket(server, "/v1/ward?token=secret") as ward:
        assert "never goes in a URL" in until(ward, "error")[-1]["message"]


def test_a_page_that_reads_nothing_delays_nobody_and_is_told_what_it_lost(start_server):
    server, noise = start_server(device_share=1), np.random.default_rng(0).normal(size=10_000)
    everything = {"signals": ["input", "pulse", "baseline", "residual", "portrait"]}
    with device(server, "a", sample_rate=1000) as sender, open_socket(server, "/v1/ward", max_queue=1) as frozen:
        until(frozen, "tick")
        follow(frozen, a=everything)
        until(frozen, "episode")
        for index in range(0, 600_000, len(noise)):
            sender.send(encode_samples(index, noise))
        until(sender, "ack", next_index=600_000)
        with open_socket(server, "/v1/ward") as other:
            assert until(other, "output")[-1]["index"] > 596_000
        assert until(frozen, "lost")[-1]["count"] > 0
        *_, last = (each for each in until(frozen, "tick") if each["type"] == "output")
        assert last["index"] + last["count"] == 598_000  # a tick says that nothing older is still to come

"""Sockets that send rubbish, too much, or nothing."""

import itertools
import json
import socket
import struct
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode

from plethflow_client.messages import decode_output
from plethflow_service.cluster.entry import Entry
from plethflow_service.connections.websocket import SocketLink
from plethflow_service.live.decoding import read_samples, read_start
from plethflow_service.protocol.refusal import Refusal
from tests.processes import PATIENCE
from tests.service.wire import LAG, PLETH, Bed, Socket, assert_output


def samples(index, values):
    return json.dumps({"type": "samples", "index": index, "values": values})


BAD_MESSAGES = [
    ("{", "invalid_message", "JSON"),
    ("[]", "invalid_message", "object"),
    ("[" * 5000, "invalid_message", "JSON"),
    ('{"type": "start", "sample_rate": 125}', "invalid_message", "type"),
    (samples(500, [float("nan")]), "invalid_message", "null"),
    (samples(500, ["1.5"]), "invalid_message", "values"),
    (samples(500, [True]), "invalid_message", "values"),
    (samples(500, [1.0, False]), "invalid_message", "values"),
    (samples(500, [[1.0]]), "invalid_message", "values"),
    (samples(500, 1.0), "invalid_message", "values"),
    (samples(-1, [1.0]), "invalid_message", "index"),
    (samples(500.5, [1.0]), "invalid_message", "index"),
    (samples(True, [1.0]), "invalid_message", "index"),
    (b"", "invalid_message", "uint64"),
    (bytes(13), "invalid_message", "float32"),
    (samples(500, [0] * 1251), "too_large", "1250"),
    (bytes(5_000_000), "too_large", "10 s"),
    (samples(500 + 7501, [1.0]), "gap_too_long", "500"),
    (struct.pack("<Qf", 2**64 - 1, 1), "gap_too_long", "500"),
]


def test_a_bad_message_is_named_and_the_episode_goes_on(lone_bed):
    subscriber, device = lone_bed.subscribe(), lone_bed.start()
    device.send(PLETH, stop=500)
    for message, code, word in BAD_MESSAGES:
        with suppress(ConnectionClosed):
            device.connection.send(message)
        error = device.wait_for("error")
        assert (error["code"], word in error["message"]) == (code, True), message[:60]
        with pytest.raises(ConnectionClosed):
            device.read()
        device = lone_bed.start(episode=device.episode)
        assert device.answer["next_index"] == 500
    device.send(PLETH, 500, 1000)
    device.end()
    subscriber.reach(1000)
    assert_output(subscriber.of_type("output"), PLETH[:1000])


def test_text_that_is_not_utf8_is_named(lone_bed):
    device = lone_bed.start()
    device.connection.send(b"\xff", text=True)
    assert "UTF-8" in device.wait_for("error")["message"]


@pytest.mark.parametrize(
    "fields",
    [
        {"sample_rate": None},
        {"sample_rate": 19.9},
        {"sample_rate": "125"},
        {"sample_rate": True},
        {"lag": 11},
        {"method": "fft"},
        {"motion": 1},
        {"lagg": 2},
        {"episode": 5},
        {"start_time": "2025-03-01 08:30"},
        {"start_time": "0001-01-01T00:00:00+23:00"},
        {"patient": "<script>"},
        {"patient": "Patient/1\n"},
    ],
    ids=str,
)
def test_a_bad_start_names_its_field(lone_bed, fields):
    answer = lone_bed.start(**fields).answer
    assert answer["code"] == "invalid_message"
    assert answer["message"].startswith(*fields)


@pytest.mark.parametrize("query", ["signals=pulse,plse", "encoding=xml", "from=-1", "from=1e3", "signal=pulse"])
def test_a_bad_query_names_its_field(lone_bed, query):
    assert query.partition("=")[0] in lone_bed.subscribe(query).greeting["message"]


@pytest.mark.parametrize("name", ["x" * 65, "bed.1", "bed%201", "bed%0A", "%3E"])
def test_a_bad_stream_name_is_refused(server, http, name):
    with Bed(name, server.url) as bed:
        assert bed.start().answer["code"] == bed.subscribe().greeting["code"] == "invalid_stream"
    assert http.get(f"/v1/streams/{name}").json()["code"] in ("invalid_stream", "not_found")


def test_huge_and_infinite_values_never_make_bad_json(lone_bed):
    subscriber, device = lone_bed.subscribe("signals=input,residual,pulse"), lone_bed.start()
    device.send(np.r_[np.inf, -np.inf, 3e38])
    device.say("samples", index=3, values=[1e308, -1e308, 10**30])
    device.end()
    assert subscriber.wait_for("output")["input"][:2] == [None, None]


def raw(server):
    return socket.create_connection(server.listener.getsockname(), timeout=PATIENCE)


def test_silent_connections_are_closed(start_server, guarded, stream):
    server = start_server(first_message_timeout=0.2, tokens=guarded[0].node.config.tokens)
    with Bed(stream, server.url) as bed, raw(server) as mute, raw(server) as halting:
        halting.sendall(b"GET /healthz HTTP/1.1\r\nHost: loc")
        device, subscriber = Socket(bed.open(server.url, "ingest")), Socket(bed.open(server.url, "output"))
        assert (device.read()["code"], subscriber.read()["code"]) == ("timeout", "unauthorized")
        assert mute.recv(1) == halting.recv(1) == b""


def test_silent_sockets_cannot_keep_a_device_out(start_server, stream):
    server = start_server(max_silent_sockets=3)
    with Bed(stream, server.url) as bed:
        silent = [Socket(bed.open(server.url, "ingest")) for _ in range(3)]
        assert bed.start().answer["type"] == "ready"
        assert silent[0].read()["code"] == "at_capacity"


def test_a_stranger_may_send_little(server, lone_bed):
    assert lone_bed.start(token="x" * 100_000).answer["code"] == "too_large"
    with raw(server) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nX-Filler: " + b"x" * 70_000)
        assert connection.recv(100).startswith(b"HTTP/1.1 400")


def test_a_dead_link_frees_its_stream_but_a_device_that_only_sends_keeps_it(start_server, stream, monkeypatch):
    monkeypatch.setattr("plethflow_service.server.routes.ingest.DEVICE_PATIENCE", 0.3)
    clock = SimpleNamespace(monotonic=lambda: sent / 20)  # it moves only as samples come, however slowly they do
    monkeypatch.setattr("plethflow_service.connections.websocket.time", clock)
    server, sent = start_server(), LAG
    server.config.ws_ping_interval = 0.05
    with Bed(stream, server.url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        protocol = device.connection.protocol
        answer = protocol.recv_frame
        protocol.recv_frame = lambda frame: frame.opcode is Opcode.PING or answer(frame)
        device.send(PLETH, stop=LAG)
        deadline = time.monotonic() + 0.8
        while time.monotonic() < deadline or sent < LAG + 20:
            device.send(PLETH, sent, sent := sent + 1)
            subscriber.reach(sent - LAG)
        clock.monotonic = itertools.count(sent).__next__
        subscriber.wait_for("state", state="disconnected")


def test_a_flooding_device_is_made_to_rest_and_loses_nothing(start_server, stream, monkeypatch):
    rest, turns = SocketLink._rest, []

    def resting(link, now):
        turns.append((link._worked, now))
        rest(link, now)

    monkeypatch.setattr(SocketLink, "_rest", resting)
    with Bed(stream, start_server(device_share=0.2).url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=3000, size=2)
        device.end()
        subscriber.reach(3000)
    assert_output(subscriber.of_type("output"), PLETH[:3000])
    worked, times = np.array(turns).T
    assert len(turns) > 10
    assert worked[1:-1].sum() < 0.25 * (times[-1] - times[0])


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5), st.lists, max_leaves=4
)
FIELDS = ["sample_rate", "lag", "method", "episode", "start_time", "patient", "token", "index", "values"]
MESSAGES = st.fixed_dictionaries(
    {"type": st.sampled_from(["start", "samples"])}, optional=dict.fromkeys(FIELDS, ANY_JSON)
).map(json.dumps)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(MESSAGES | st.binary(max_size=40))
def test_decoders_read_or_refuse(message):
    for read in (read_samples, lambda frame: read_start(frame).settings()):
        try:
            read(message)
        except Refusal as refusal:
            assert refusal.code == "invalid_message"
    if isinstance(message, bytes):
        assert Entry.decode(message) is None
        with pytest.raises(ValueError, match="not a binary output"):
            decode_output(message)

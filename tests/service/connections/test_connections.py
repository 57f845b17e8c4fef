"""The protocols below the routes, byte by byte."""

import asyncio
import json
import re
import socket
from http.client import HTTPConnection

import h11
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus
from websockets.frames import Close, Frame, Opcode
from websockets.sync.client import connect

from plethflow_service.connections import websocket
from plethflow_service.connections.leniency import LenientConnection
from plethflow_service.connections.lobby import MAX_GREETING
from plethflow_service.connections.websocket import MAX_UNSENT, SocketLink
from plethflow_service.protocol.framing import frame, lone_message, masked_size
from tests.processes import PATIENCE
from tests.service.wire import PLETH

H2C = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABkAAQCAAAAAAIAAAAA"}


def masked(opcode, data, fin=True):
    return Frame(opcode, data, fin).serialize(mask=True)


@pytest.mark.parametrize("size", [0, 125, 126, 65_535, 65_536])
def test_frames_are_those_of_the_websockets_library(size):
    for text, opcode in [(True, Opcode.TEXT), (False, Opcode.BINARY)]:
        assert frame(bytes(size), text) == Frame(opcode, bytes(size)).serialize(mask=False)
    assert masked_size(size) == len(masked(Opcode.BINARY, bytes(size)))


@pytest.mark.parametrize("size", [2, 125, 126, 65_535])
def test_only_one_whole_sound_frame_takes_the_short_way(size):
    payload = (b"\0a\xff" * size)[:size]
    whole = masked(Opcode.BINARY, payload)
    assert (lone_message(whole), lone_message(masked(Opcode.TEXT, b"a" * size))) == (payload, "a" * size)
    unfit = [
        whole[:-1],
        whole + whole,
        masked(Opcode.BINARY, payload, fin=False),
        masked(Opcode.TEXT, b"\xff" * size),
        masked(Opcode.PING, payload[:100]),
        Frame(Opcode.BINARY, payload).serialize(mask=False),
        bytes([whole[0] | 0x40]) + whole[1:],
    ]
    assert [lone_message(data) for data in unfit] == [None] * len(unfit)


class Wire(asyncio.Transport):
    """A known peer's link, with no socket under it. Nothing that is written ever leaves."""

    def __init__(self):
        super().__init__()
        self.written, self.messages, self.ended = bytearray(), [], None
        self.link = SocketLink(self, 1.0, None, set())
        self.link.open(b"")
        self.link.known = True
        self.link.listen(self.messages.append)

    def set_protocol(self, protocol): ...
    def pause_reading(self): ...
    def resume_reading(self): ...

    def can_write_eof(self):
        return False

    def write(self, data):
        self.written += data

    def get_write_buffer_size(self):
        return len(self.written)

    def is_closing(self):
        return self.ended is not None

    def close(self):
        self.ended = "closed"

    def abort(self):
        self.ended = "aborted"


@pytest.fixture
def tireless(monkeypatch):
    monkeypatch.setattr(websocket, "TURN", 1e9)


# A payload that is itself a frame would fool a short way that did not know where frames begin.
PAYLOADS = st.text(max_size=200) | st.binary(max_size=200) | st.just(masked(Opcode.BINARY, b"inner"))


@pytest.mark.usefixtures("tireless")
def test_messages_come_whole_however_they_are_fragmented_and_read():
    async def receive(reads):
        wire = Wire()
        for data in reads:
            wire.link.data_received(data)
        return wire.messages

    @settings(max_examples=150, deadline=None, derandomize=True, database=None)
    @given(st.lists(st.tuples(PAYLOADS, st.integers(0, 3), st.sampled_from([0, 0, 1, 6])), max_size=5))
    def check(plan):
        reads = []
        for message, fragment, cut in plan:
            kind, data = (Opcode.TEXT, message.encode()) if isinstance(message, str) else (Opcode.BINARY, message)
            if fragment:
                reads += [masked(kind, data[:fragment], fin=False), masked(Opcode.PING, b"there?")]
                kind, data = Opcode.CONT, data[fragment:]
            last = Frame(kind, data).serialize(mask=False)
            last = bytes([last[0], last[1] | 0x80]) + last[2 : len(last) - len(data)] + bytes(4) + data  # a mask of 0
            reads += [part for part in (last[:cut], last[cut:]) if part]
        assert asyncio.run(receive(reads)) == [message for message, _, _ in plan]

    check()


@pytest.mark.usefixtures("tireless")
async def test_a_whole_message_inside_a_fragmented_one_breaks_the_protocol():
    wire = Wire()
    wire.link.data_received(masked(Opcode.TEXT, b"be", fin=False))
    wire.link.data_received(masked(Opcode.TEXT, b"whole"))
    assert (wire.messages, b"invalid_message" in wire.written, wire.link.exhausted) == ([], True, True)
    assert wire.written.index(b"invalid_message") < wire.written.index(b"\x88")


@pytest.mark.usefixtures("tireless")
async def test_what_came_before_a_goodbye_is_still_handed_on():
    wire = Wire()
    wire.link.listen(None)
    wire.link.data_received(masked(Opcode.TEXT, b"last") + masked(Opcode.CLOSE, Close(1000, "").serialize()))
    assert (wire.ended, wire.written[:1], wire.link.exhausted) == ("closed", b"\x88", False)
    wire.link.listen(wire.messages.append)
    assert (wire.messages, wire.link.exhausted) == (["last"], True)


@pytest.mark.usefixtures("tireless")
async def test_a_peer_that_never_reads_is_cut_off_whoever_writes():
    for write in (lambda link: link.write(frame(b"x")), lambda link: link.data_received(masked(Opcode.PING, b"x"))):
        wire = Wire()
        wire.written += bytes(MAX_UNSENT - 4)
        wire.link.pause_writing()
        write(wire.link)
        assert wire.ended is None
        write(wire.link)
        assert wire.ended == "aborted"


def test_a_socket_that_no_route_takes_is_answered_over_http(server):
    url = server.url.replace("http", "ws")
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"{url}/v1/nothing", proxy=None).close()
    with pytest.raises(InvalidStatus) as refusal:
        connect(f"{url}/v1/ward", origin="https://elsewhere.example", proxy=None).close()
    assert json.loads(refusal.value.response.body)["code"] == "forbidden_origin"


@pytest.mark.parametrize("header", [b"Sec-WebSocket-Version: 8", b"X-Filler: " + b"x" * 9000])
def test_a_bad_handshake_is_answered(server, header):
    with socket.create_connection(server.listener.getsockname(), timeout=PATIENCE) as connection:
        head = b"GET /v1/ward HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        connection.sendall(head + header + b"\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 400")


def test_an_offer_of_h2c_is_ignored_and_the_connection_kept(server, caplog):
    body = json.dumps({"values": PLETH[:5000].tolist(), "sample_rate": 125}).encode()
    connection = HTTPConnection(*server.listener.getsockname(), timeout=300)
    for content in (body, iter([body[:100], body[100:]])):
        connection.request("POST", "/v1/separate", content, H2C | {"Content-Type": "application/json"})
        answer = connection.getresponse()
        assert (answer.status, len(json.load(answer)["pulse"])) == (200, 5000)
    connection.request("GET", "/healthz", headers=H2C)
    assert connection.getresponse().status == 200
    connection.close()
    assert "upgrade" not in caplog.text


def statuses(connection, count):
    answers = b""
    while len(found := re.findall(rb"HTTP/1.1 (\d+)", answers)) < count and (more := connection.recv(1 << 16)):
        answers += more
    return list(map(int, found))


@pytest.mark.parametrize("host", [b"", b"Host: localhost\r\n" * 2], ids=["no host", "the host twice"])
@pytest.mark.parametrize("step", [1, 1000])
def test_a_small_devices_own_client_is_understood(server, host, step):
    """It may also end a body as it ends any line, and send its next request without waiting."""
    requests = [
        b"\r\nGET /healthz HTTP/1.1\r\n%s\r\n" % host,
        b"POST /healthz HTTP/1.1\r\n%sContent-Length: 6\r\n\r\n\r\n\r\n{}\r\n" % host,
        b"GET /v1/ward HTTP/1.1\r\n%sConnection: Upgrade\r\nUpgrade: websocket\r\n" % host,
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
    ]
    with socket.create_connection(server.listener.getsockname(), timeout=PATIENCE) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        data = b"".join(requests)
        for at in range(0, len(data), step):
            connection.sendall(data[at : at + step])
        assert statuses(connection, 3) == [200, 405, 101]


def test_a_line_end_after_the_last_request_is_no_fault():
    parser = LenientConnection()
    parser.receive_data(b"POST / HTTP/1.1\r\nConnection: close\r\nContent-Length: 2\r\n\r\n{}")
    assert [type(parser.next_event()) for _ in range(3)] == [h11.Request, h11.Data, h11.EndOfMessage]
    parser.receive_data(b"\r\n")
    assert parser.next_event() is h11.NEED_DATA


@pytest.mark.parametrize(
    "data",
    [b"GET / HTTP/1.1\r\nHost: localhost\r\nHost: b\r\n\r\n", b"\x16\x03\x01", b"GET /" + b"x" * MAX_GREETING],
    ids=["two hosts", "TLS", "no end"],
)
def test_what_is_still_no_request(data):
    parser = LenientConnection()
    parser.receive_data(data)
    with pytest.raises(h11.RemoteProtocolError):
        parser.next_event()


def test_a_connection_that_halts_in_its_second_request_is_closed(start_server):
    connection = HTTPConnection(*start_server(first_message_timeout=0.5).listener.getsockname(), timeout=PATIENCE)
    connection.request("GET", "/healthz")
    connection.getresponse().read()
    connection.send(b"GET /healthz HTTP/1.1\r\nHost: loc")
    assert connection.sock.recv(1) == b""
    connection.close()

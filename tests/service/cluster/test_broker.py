"""Brokers that are unfit, that lose their store or that send an error, and the passwords that open them."""

import asyncio
import re
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

import httpx
import nats
import pytest

from plethflow import InputError
from plethflow_client import Device
from plethflow_service.cluster.entry import Entry
from plethflow_service.live import feed
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests import processes
from tests.processes import PATIENCE, until
from tests.service.wire import LAG, OTHER_PLETH, PLETH, RATE, Bed, assert_output


@contextmanager
def relay(broker, edit=lambda data: data):
    """A URL that leads to the broker, with what it says edited; and the sockets of those who have come."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        callers = []

        def copy(source, target, change):
            with source, suppress(OSError):
                while data := source.recv(65536):
                    target.sendall(change(data))
                target.shutdown(socket.SHUT_RDWR)

        def accept():
            with suppress(OSError):
                while True:
                    callers.append(near := listener.accept()[0])
                    far = socket.create_connection(("127.0.0.1", broker.port))
                    threading.Thread(target=copy, args=(near, far, bytes), daemon=True).start()
                    threading.Thread(target=copy, args=(far, near, edit), daemon=True).start()

        threading.Thread(target=accept, daemon=True).start()
        yield f"nats://127.0.0.1:{listener.getsockname()[1]}", callers


def assert_refused(url, words):
    with running(Config(port=0, nats=url), wait=False) as server:
        until(lambda: server.should_exit)
    assert isinstance(server.failure, InputError)
    assert words in str(server.failure)


def test_a_broker_that_is_too_old_is_refused_at_the_start(broker):
    with relay(broker, lambda data: re.sub(rb'"version":"[^"]*"', b'"version":"2.10.26"', data)) as (url, _):
        command = [*processes.PLETHFLOW, "serve", "--port", "0", "--nats", url]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 1
    assert "Error: the broker is NATS 2.10.26, and a cluster needs 2.11 or later" in ended.stderr
    assert "Traceback" not in ended.stdout + ended.stderr


def test_a_broker_without_jetstream_is_refused():
    with processes.broker(jetstream=False) as broker:
        assert_refused(broker.url, "--jetstream")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("max_payload: 65536", "max_payload is 65536"),
        ("accounts { ward { users: [{user: u, password: p}] } }\nno_auth_user: u", "enable it for this account"),
    ],
)
def test_a_broker_that_is_set_up_wrongly_is_refused(tmp_path, settings, words):
    (tmp_path / "nats.conf").write_text(settings)
    with processes.broker("-c", tmp_path / "nats.conf") as broker:
        assert_refused(broker.url, words)


def test_a_node_goes_on_after_an_error_from_the_broker(broker, stream):
    with ExitStack() as stack:
        url, callers = stack.enter_context(relay(broker))
        nodes = [stack.enter_context(running(Config(port=0, nats=url, device_share=1))) for _ in range(2)]
        bed = stack.enter_context(Bed(stream, *(node.url for node in nodes)))
        subscriber, device = bed.subscribe(), bed.start()
        device.send(OTHER_PLETH, stop=1000)
        subscriber.reach(1000 - LAG)
        for caller in list(callers):
            caller.sendall(b"-ERR 'Slow Consumer'\r\n")
        for peer in (device, subscriber):
            peer.wait_for("warning", code="broker_restored")
        device.send(OTHER_PLETH, 1000)
        device.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), OTHER_PLETH)


@pytest.mark.parametrize(
    ("password", "written"),
    [("s3c/r?e#t@1", str), ("s3c/r?e#t@2", lambda text: quote(text, safe="")), ("s3c%41", str)],
    ids=["as it is", "escaped", "like an escape"],
)
def test_a_password_may_hold_anything_and_is_never_logged(password, written, caplog):
    with processes.broker("--user", "ward", "--pass", password) as broker:
        with running(Config(port=0, nats=f"nats://ward:{written(password)}@127.0.0.1:{broker.port}"), False) as node:
            until(lambda: node.node.hub.trouble is None)
        with running(Config(port=0, nats=f"nats://ward:{written(password)}x@127.0.0.1:{broker.port}"), False):
            caplog.clear()
            until(lambda: any("Authorization" in str(vars(line)) for line in caplog.records))
    assert not any("s3c" in str(vars(line)) for line in caplog.records)


def test_a_token_in_the_url_opens_the_broker():
    with (
        processes.broker("--auth", "t0k/en") as broker,
        running(Config(port=0, nats=f"nats://t0k/en@127.0.0.1:{broker.port}"), wait=False) as node,
    ):
        until(lambda: node.node.hub.trouble is None)


class Ward(ExitStack):
    """A broker of its own, and a bed with a subscriber on each of two nodes."""

    def __init__(self, stream):
        super().__init__()
        self.broker = self.enter_context(processes.broker())
        config = Config(port=0, nats=self.broker.url, device_share=1)
        self.urls = [self.enter_context(running(config)).url for _ in range(2)]
        self.bed = self.enter_context(Bed(stream, *self.urls))
        self.subscribers = [self.bed.subscribe(url=url) for url in self.urls]

    def shown(self, index):
        for subscriber in self.subscribers:
            subscriber.reach(index - LAG)

    def notices(self):
        return httpx.get(f"{self.urls[0]}/v1/notices", trust_env=False).json().get("notices", [])

    def copy_store(self, folder):
        self.broker.kill()
        shutil.copytree(self.broker.store, folder)
        self.broker.start()

    def cut_power(self, left=None):
        """The broker comes back with only the store `left`, or with none."""
        self.broker.kill()
        shutil.rmtree(self.broker.store)
        if left:
            shutil.copytree(left, self.broker.store)
        self.broker.start()


@pytest.mark.parametrize("store", ["empty", "old"])
async def test_a_device_begins_anew_when_acknowledged_samples_are_lost(stream, tmp_path, store):
    warnings, wait = [], asyncio.to_thread
    with Ward(stream) as ward:
        async with Device(ward.urls[0], stream, sample_rate=RATE, on_warning=warnings.append) as device:
            first = device.episode
            await device.send(PLETH[:1000])
            await wait(ward.shown, 1000)
            if store == "old":
                await wait(ward.copy_store, tmp_path / "old")
            await device.send(PLETH[1000:9000])
            await wait(until, lambda: not device.unacknowledged)
            await wait(ward.shown, 9000)
            await wait(ward.cut_power, tmp_path / "old" if store == "old" else None)
            await device.send(OTHER_PLETH)
        told = {warning["code"]: warning["message"] for warning in warnings}
        lost = "8000 samples (64.0 s) from index 1000" if store == "old" else "9000 samples (72.0 s) from index 0"
        assert lost in told["log_lost"]
        assert "new_episode" in told
        [notice] = await wait(until, lambda: [each for each in ward.notices() if each["kind"] == "samples_lost"])
        assert (notice["episode"], notice["index"], notice["until_index"]) == (first, 1000 * (store == "old"), 9000)
        for subscriber in ward.subscribers:
            subscriber.wait_for("episode", episode=device.episode)
            before = len(subscriber.of_type("output"))
            subscriber.wait_for("state", state="ended")
            assert [message["episode"] for message in subscriber.of_type("episode")] == [first, device.episode]
            assert_output(subscriber.of_type("output")[before:], OTHER_PLETH)


async def test_a_device_that_still_holds_what_was_lost_goes_on_from_where_the_log_ends(stream, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "ACK_EVERY", 600)
    warnings, wait = [], asyncio.to_thread
    with Ward(stream) as ward:
        async with Device(ward.urls[0], stream, sample_rate=RATE, on_warning=warnings.append) as device:
            first = device.episode
            await device.send(PLETH[:1000])
            await wait(until, lambda: device.unacknowledged < 1000)
            await wait(ward.shown, 1000)
            await wait(ward.copy_store, tmp_path / "old")
            await device.send(PLETH[1000:3333])
            await wait(ward.shown, 3333)
            await wait(ward.cut_power, tmp_path / "old")
            await device.send(PLETH[3333:])
        assert device.episode == first
        assert any("2333 samples" in warning["message"] for warning in warnings if warning["code"] == "log_lost")
        for subscriber in ward.subscribers:
            subscriber.wait_for("state", state="ended")
            assert_output(subscriber.of_type("output"), PLETH)


def test_subscribers_are_told_that_an_episode_has_ended_with_the_store(stream):
    with Ward(stream) as ward:
        ward.bed.start().cut()
        for subscriber in ward.subscribers:
            subscriber.wait_for("state", state="disconnected")
        ward.cut_power()
        for subscriber in ward.subscribers:
            subscriber.wait_for("state", state="ended")


def test_a_device_is_not_superseded_by_a_node_that_took_it_for_gone(broker, stream):
    async def end_as_abandoned(subject=f"plethflow.log.{stream}"):
        async with await nats.connect(broker.url) as client:
            entry = Entry.decode((await client.jetstream().get_last_msg("plethflow", subject)).data)
            entry.node, entry.state, entry.time = "another", "ended", entry.time + 1
            await client.jetstream().publish(subject, entry.encode())

    with running(Config(port=0, nats=broker.url)) as node, Bed(stream, node.url) as bed:
        device = bed.start()
        asyncio.run(end_as_abandoned())
        device.send(PLETH, stop=100)
        assert device.wait_for("error")["code"] == "unavailable"
        assert bed.start(episode=device.episode).answer["code"] == "unknown_episode"

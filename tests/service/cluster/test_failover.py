"""What only a cluster does: nodes that die or freeze, a broker that goes away, and entries that cannot be used."""

import asyncio
import random
import signal
import time
import uuid
from contextlib import ExitStack

import nats
import pytest

from plethflow import InputError, Separator
from plethflow_service.cluster import checkpoints, entry
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests import processes
from tests.processes import until
from tests.service.wire import LAG, OTHER_PLETH, PLETH, RATE, Bed, assert_output


@pytest.fixture(scope="module")
def survivor(broker):
    with running(Config(port=0, nats=broker.url, device_share=1)) as node:
        yield node


@pytest.fixture(scope="module")
def _victim(broker):
    with processes.serve_forked("--nats", broker.url) as node:
        yield node


@pytest.fixture
def victim(_victim):
    """A node in a process of its own, brought back if an earlier test killed it."""
    if _victim.process.poll() is not None:
        _victim.start()
    return _victim.ready()


def acknowledged(device, index):
    while device.wait_for("ack")["next_index"] < index:
        pass


def finish(bed, episode, subscriber, at_least):
    """Resume on the subscribers' node, and check that the whole episode came out as if unbroken."""
    device = bed.start(bed.subscriber_url, episode=episode)
    assert device.answer["next_index"] >= at_least
    device.send(PLETH, device.answer["next_index"])
    device.end()
    subscriber.wait_for("state", state="ended")
    assert_output(subscriber.of_type("output"), PLETH)


def test_a_frozen_node_that_wakes_cannot_write(victim, survivor, stream):
    with Bed(stream, victim.url, survivor.url) as bed:
        far, near, old = bed.subscribe(), bed.subscribe(url=victim.url), bed.start()
        old.send(PLETH, stop=5000)
        near.reach(5000 - LAG)
        victim.freeze()
        try:
            old.send(-PLETH, 5000, 7000)
            new = bed.start(survivor.url, episode=old.episode)
        finally:
            victim.process.send_signal(signal.SIGCONT)
        assert old.wait_for("error")["code"] == "superseded"
        assert all(ack["next_index"] <= 5000 for ack in old.of_type("ack"))
        new.send(PLETH, new.answer["next_index"])
        new.end()
        for subscriber in (far, near):
            subscriber.wait_for("state", state="ended")
            assert_output(subscriber.of_type("output"), PLETH)


def test_episodes_outlive_a_killed_node(victim, survivor, stream):
    with Bed(stream, victim.url, survivor.url) as bed, Bed(f"{stream}-2", victim.url, survivor.url) as other:
        far, near, device = bed.subscribe(), bed.subscribe(url=victim.url), bed.start()
        other.start()
        device.send(PLETH, stop=9000)
        acknowledged(device, 9000)
        near.reach(9000 - LAG)
        device.send(PLETH, 9000, 11_000, size=32)
        victim.kill()
        finish(bed, device.episode, far, at_least=9000)
        moved = bed.subscribe(f"episode={device.episode}&from={9000 - LAG}")
        moved.wait_for("state", state="ended")
        assert_output(near.of_type("output") + moved.of_type("output"), PLETH)
        answer = other.start(survivor.url).answer
        assert answer["type"] == "ready", f"a dead node's device does not keep a stream busy: {answer}"


def test_a_takeover_reads_little_and_the_older_history_follows_on_request(broker, survivor, stream):
    with running(Config(port=0, nats=broker.url)) as first, Bed(stream, first.url, survivor.url) as bed:
        near, old = bed.subscribe(url=first.url), bed.start()
        for stop in range(250, 12_001, 250):
            old.send(PLETH, stop - 250, stop)
            if stop > LAG:
                near.reach(stop - LAG)
        device = bed.start(survivor.url, episode=old.episode)
        history = survivor.node.hub.streams[stream].history
        assert 3 * RATE <= history.end - history.start <= 20 * RATE
        oldest = 12_000 - LAG - 60 * RATE
        replaying = bed.subscribe(f"episode={old.episode}&from={oldest}")
        replaying.reach(12_000 - LAG)
        device.send(PLETH, 12_000)
        device.end()
        replaying.wait_for("state", state="ended")
        assert_output(replaying.of_type("output"), PLETH, oldest)


def test_a_node_that_is_stopped_leaves_its_episodes_to_the_others(broker, survivor, stream):
    with Bed(stream, subscriber_url=survivor.url) as bed:
        subscriber = bed.subscribe()
        with running(Config(port=0, nats=broker.url)) as leaving:
            device = bed.start(leaving.url)
            device.send(PLETH, stop=3000)
            subscriber.reach(3000 - LAG)
        assert device.wait_for("error")["code"] == "shutting_down"
        subscriber.wait_for("state", state="disconnected")
        finish(bed, device.episode, subscriber, at_least=3000)


def test_nothing_is_acknowledged_without_the_broker_and_all_goes_on_when_it_is_back(stream, http):
    with ExitStack() as stack:
        broker = stack.enter_context(processes.broker())
        nodes = [stack.enter_context(running(Config(port=0, nats=broker.url, stall_after=1.2))) for _ in range(2)]
        bed = stack.enter_context(Bed(stream, *(node.url for node in nodes)))
        subscribers, device = [bed.subscribe(url=node.url) for node in nodes], bed.start()
        device.send(PLETH, stop=2000)
        acknowledged(device, 2000)
        broker.kill()
        device.send(PLETH, 2000)
        for peer in [device, *subscribers]:
            peer.wait_for("warning", code="broker_unreachable")
        for node, subscriber in zip(nodes, subscribers, strict=True):
            subscriber.wait_for("state", state="stalled")
            assert http.get(f"{node.url}/readyz").status_code == 503
            assert http.get(f"{node.url}/v1/streams").json()["code"] == "unavailable"
        assert bed.start(episode=device.episode).answer["code"] == bed.subscribe().greeting["code"] == "unavailable"
        assert not any(message["type"] == "ack" for message in device.unread())
        assert nodes[0].node.hub.feeds[stream].episode.received < len(PLETH), "what waits for the broker is bounded"

        broker.start()
        device.wait_for("warning", code="broker_restored")
        assert device.end()["next_index"] == len(PLETH)
        for node, subscriber in zip(nodes, subscribers, strict=True):
            subscriber.wait_for("state", state="ended")
            assert_output(subscriber.of_type("output"), PLETH)
            assert http.get(f"{node.url}/readyz").status_code == 200


def test_beds_in_step_write_their_checkpoints_at_different_times_even_after_a_burst(monkeypatch):
    monkeypatch.setattr(checkpoints, "random", random.Random(0))
    beds = [checkpoints.Checkpoints(RATE, entry.Starts(1, 1)) for _ in range(150)]
    now = time.monotonic()
    assert all(bed.begin_if_due(60 * RATE, now) for bed in beds)
    each_second = [sum(bed.begin_if_due(second * RATE, now) for bed in beds) for second in range(61, 76)]
    assert sum(each_second) == len(beds)
    assert max(each_second) < 25


def refuse_to_restore(_):
    raise InputError("saved by another release")


@pytest.mark.parametrize("restore", [refuse_to_restore, lambda _: Separator(125)], ids=["refused", "misplaced"])
def test_a_checkpoint_that_cannot_be_used_is_rebuilt_from_the_samples(survivor, stream, monkeypatch, restore):
    with Bed(stream, survivor.url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=12_000)
        subscriber.reach(12_000 - LAG)
        monkeypatch.setattr(Separator, "restore", restore)
        finish(bed, device.episode, subscriber, at_least=12_000)


def test_with_no_usable_checkpoint_and_the_first_samples_gone_the_device_begins_anew(broker, stream, monkeypatch):
    config = Config(port=0, nats=broker.url, nats_stream=uuid.uuid4().hex)
    with running(config) as node, Bed(stream, node.url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=9000)
        subscriber.reach(9000 - LAG)
        asyncio.run(expire(broker.url, config.nats_stream, before=3))
        device = bed.start(episode=device.episode)
        assert device.answer["next_index"] == 9000, "a checkpoint is enough"
        monkeypatch.setattr(Separator, "restore", refuse_to_restore)
        assert bed.start(episode=device.episode).answer["code"] == "unknown_episode"
        subscriber.wait_for("state", state="ended")
        assert bed.start().answer["next_index"] == 0


async def expire(url, name, before):
    async with await nats.connect(url) as client:
        assert (await client.jetstream().stream_info(name)).config.max_age == 600
        await client.jetstream().purge_stream(name, seq=before)


def test_entries_of_a_later_version_are_not_misread(survivor, stream, monkeypatch, http):
    with Bed(stream, survivor.url) as bed:
        monkeypatch.setattr(entry, "VERSION", entry.VERSION + 1)
        old = bed.start()
        old.cut()
        until(lambda: stream not in survivor.node.hub.streams)
        monkeypatch.undo()
        assert http.get(f"{survivor.url}/v1/streams/{stream}").status_code == 404
        assert bed.start(episode=old.episode).answer["code"] == "unknown_episode"
        subscriber, new = bed.subscribe(), bed.start()
        new.send(OTHER_PLETH)
        new.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), OTHER_PLETH)


def test_a_write_whose_answer_is_lost_is_stored_once(survivor, stream, monkeypatch):
    writer = survivor.node.hub._writer
    settle, dropped = writer._settle, []
    with Bed(stream, survivor.url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        monkeypatch.setattr(writer, "_settle", lambda *answer: settle(*answer) if dropped else dropped.append(answer))
        device.send(OTHER_PLETH)
        device.end()
        subscriber.wait_for("state", state="ended")
        assert dropped
        assert_output(subscriber.of_type("output"), OTHER_PLETH)


def test_a_broker_with_a_password_and_tls(certificate, stream, caplog):
    authority, cert, key = certificate
    tls = ["--tlsverify", "--tlscert", cert, "--tlskey", key, "--tlscacert", authority]
    with processes.broker("--user", "ward", "--pass", "s3cret", *tls) as broker:
        files = {"nats_ca": authority, "nats_cert": cert, "nats_key": key}
        address = f"127.0.0.1:{broker.port}"
        with (
            running(Config(port=0, nats=f"tls://ward:s3cret@{address}", **files)) as node,
            Bed(stream, node.url) as bed,
        ):
            assert bed.start().answer["type"] == "ready"
        with running(Config(port=0, nats=f"tls://ward:wr0ng@{address}", **files), wait=False) as node:
            until(lambda: any("Authorization" in str(vars(line)) for line in caplog.records))
            assert node.node.why_not_ready()
    assert not any(secret in str(vars(line)) for line in caplog.records for secret in ("s3cret", "wr0ng"))

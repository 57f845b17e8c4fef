"""Reading one stream out of a log that many share, and taking over without reading."""

import asyncio
import uuid

import pytest

from plethflow import Settings
from plethflow_service.cluster import reader
from plethflow_service.cluster.broker import Broker
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.service.cluster.test_entries import entry_of
from tests.service.wire import LAG, PLETH, RATE, Bed, assert_output

OTHERS = 100  # entries between two of ours


@pytest.fixture
async def crowded(broker):
    """A reader, the sequence numbers of a stream's 12 entries, the broker, and the questions that it is asked."""
    usable = asyncio.Event()
    log = Broker(Config(nats=broker.url, nats_stream=uuid.uuid4().hex), lambda _: usable.set())
    reading, sequences, asked = reader.Reader(log), [0], []
    await reading.start()
    work = asyncio.gather(log.connection.run(), log.watch())
    await usable.wait()
    for number in range(12):
        for _ in range(OTHERS):
            await log.client.publish(log.subject("log", "other"), b"x")
        entry, fence = entry_of(Settings(RATE), PLETH[:number]), {reader.FENCE[:-1].decode(): str(sequences[-1])}
        sequences.append((await log.jetstream.publish(log.subject("log", "ours"), entry.encode(), headers=fence)).seq)
    ask = reading._ask
    reading._ask = lambda query, single=False: asked.append(single) or ask(query, single)
    yield reading, sequences[1:], log, asked
    work.cancel()
    await log.close()


async def test_a_crowded_log_is_walked_and_not_scanned(crowded):
    reading, sequences, _, asked = crowded
    found = await reading.between("ours", sequences[2] - 5, sequences[-1])
    assert [(sequence, entry.received) for sequence, entry in found] == [(sequences[n], n) for n in range(2, 12)]
    assert asked == [True] * 10


async def test_a_walk_stops_at_what_has_expired(crowded):
    reading, sequences, log, _ = crowded
    await log.jetstream.purge_stream(log.name, seq=sequences[4])
    assert [each.sequence for each in await reading.between("ours", 1, sequences[-1])] == sequences[4:]


async def test_a_number_that_another_stream_now_has_gives_none_of_its_entries(crowded):
    reading, sequences, log, _ = crowded
    foreign, fence = entry_of(Settings(RATE)).encode(), {reader.FENCE[:-1].decode(): "0"}
    taken = (await log.jetstream.publish(log.subject("log", "theirs"), foreign, headers=fence)).seq
    await log.jetstream.publish(log.subject("log", "ours"), foreign)
    assert [each.sequence for each in await reading.between("ours", 1, taken)] == sequences


@pytest.mark.parametrize("some", [False, True])
async def test_what_is_too_much_for_a_walk_comes_whole_and_in_order(crowded, monkeypatch, some):
    reading, sequences, _, asked = crowded
    monkeypatch.setattr(reader, "BATCH_BYTES", 1200)
    got = []
    while found := await reading.between("ours", got[-1] + 1 if got else 1, sequences[-1], some):
        got += [each.sequence for each in found]
    assert got == sequences and set(asked) == {True, False}


@pytest.mark.parametrize("sent", [500, 6000], ids=["before a checkpoint", "after some"])
def test_a_node_that_has_followed_an_episode_takes_it_over_without_reading(broker, stream, monkeypatch, sent):
    config = Config(port=0, nats=broker.url, device_share=1)
    with running(config) as first, running(config) as second, Bed(stream, first.url, second.url) as bed:
        subscriber, old = bed.subscribe(), bed.start()
        old.send(PLETH, stop=sent, size=250)
        old.cut()
        subscriber.wait_for("state", state="disconnected")
        monkeypatch.setattr(second.node.hub._reader, "between", None)
        new = bed.start(second.url, episode=old.episode)
        new.send(PLETH, new.answer["next_index"], 8000)
        subscriber.reach(8000 - LAG)
        monkeypatch.undo()
        new.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), PLETH[:8000])

"""The Python client against a real server, over links that fail."""

import asyncio
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import separate
from plethflow.recordings import simulate
from plethflow_client import ClientError, Device, Rest, Subscriber, blocking
from plethflow_client.messages import decode_samples
from plethflow_client.outbox import Outbox
from tests.clients.relay import Relay
from tests.clients.soak import soak
from tests.processes import PATIENCE

PLETH = simulate(30, 50).values + 1e6  # float32 would lose most of it


async def until(subscriber, **wanted):
    """The messages up to the first that has these fields."""
    messages = []
    async with asyncio.timeout(PATIENCE):
        while not messages or any(messages[-1].get(name) != value for name, value in wanted.items()):
            messages.append(await anext(subscriber))
    return messages


def joined(messages, signal="input"):
    return np.concatenate([message[signal] for message in messages if message["type"] == "output"])


def codes(messages):
    return [message["code"] for message in messages if message["type"] == "warning"]


@pytest.fixture
def dead_url():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


async def test_cut_links_change_nothing(server, stream):
    device_cuts, subscriber_cuts, _ = await asyncio.wait_for(soak(server.url, stream, cuts=25, seed=1), PATIENCE)
    assert min(device_cuts, subscriber_cuts) >= 25


def test_it_imports_without_numba():
    program = "import sys; sys.modules['numba'] = sys.modules['plethflow'] = None; import plethflow_client.blocking"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_blocking_form_gives_the_librarys_numbers(server, stream):
    messages, expected = [], separate(PLETH, 50, lag=1)
    with blocking.Subscriber(server.url, stream, signals=["input", "pulse"]) as subscriber:
        with blocking.Device(server.url, stream, sample_rate=50, lag=1) as device:
            device.send(PLETH[0])
            device.send(PLETH[1:].tolist())
        while not messages or messages[-1].get("state") != "ended":
            messages.append(next(subscriber))
    assert (device.lag_samples, device.unacknowledged, device.episode) == (50, 0, subscriber.episode)
    np.testing.assert_array_equal(joined(messages), PLETH)
    np.testing.assert_array_equal(joined(messages, "pulse"), expected.pulse)
    with pytest.raises(RuntimeError, match="`with` block"):
        device.send([1])


async def test_a_forgotten_episode_is_followed_by_a_new_one(server, start_server, stream):
    second, warnings, start = start_server(), [], datetime(2025, 3, 1, tzinfo=UTC)
    async with Relay(server.url) as relay, Subscriber(second.url, stream, signals=["input"]) as subscriber:
        async with Device(relay.url, stream, sample_rate=50, start_time=start, on_warning=warnings.append) as device:
            first = device.episode
            await device.send(PLETH[:500])
            await device._until(lambda: not device.unacknowledged)
            relay.target = second.url
            relay.cut()
            await device.send(PLETH[500:])
        messages = await until(subscriber, state="ended")
    assert codes(warnings) == ["link_lost", "link_restored", "new_episode"]
    assert device.episode != first and device.first_index == 500
    assert datetime.fromisoformat(messages[1]["start_time"]) == start + timedelta(seconds=10)
    np.testing.assert_array_equal(joined(messages), PLETH[500:])


async def test_losing_the_first_answer_or_the_last_does_no_harm(server, stream):
    warnings = []
    async with Relay(server.url) as relay:
        relay.deaf = True
        async with Device(relay.url, stream, sample_rate=50, on_warning=warnings.append) as device:
            episode, relay.deaf = device.episode, True
            await device.send(PLETH)
        assert relay.cuts == 2
    assert "new_episode" not in codes(warnings)
    async with Subscriber(server.url, stream, signals=["input"], start=0) as subscriber:
        np.testing.assert_array_equal(joined(await until(subscriber, state="ended")), PLETH)
        assert subscriber.episode == episode


@pytest.mark.parametrize("earlier_patient", [False, True])
async def test_an_episode_that_began_during_an_outage_comes_from_its_start(server, stream, earlier_patient):
    async with Relay(server.url) as relay, Subscriber(relay.url, stream, signals=["input"]) as subscriber:
        if earlier_patient:
            async with Device(server.url, stream, sample_rate=50) as device:
                await device.send(-PLETH)
                await until(subscriber, type="output")
        relay.up.clear()
        relay.cut()
        await until(subscriber, code="link_lost")
        async with Device(server.url, stream, sample_rate=50) as device:
            await device.send(PLETH)
        relay.up.set()
        await until(subscriber, episode=device.episode)
        np.testing.assert_array_equal(joined(await until(subscriber, state="ended")), PLETH)


async def test_a_timeout_loses_no_message(server, stream):
    async with Subscriber(server.url, stream, signals=["input"]) as subscriber:
        await until(subscriber, state="waiting")
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(subscriber), 0.01)
        async with Device(server.url, stream, sample_rate=50) as device:
            await device.send(PLETH)
        np.testing.assert_array_equal(joined(await until(subscriber, state="ended")), PLETH)


async def test_the_next_node_is_tried(server, stream, dead_url):
    async with Device([dead_url, server.url], stream, sample_rate=50) as device, Rest(server.url) as rest:
        assert (await rest.stream(stream))["episode"] == device.episode


async def test_refusals_are_raised_and_not_retried(server, guarded, stream, dead_url):
    locked, tokens = guarded
    async with Device(server.url, stream, sample_rate=50):
        for code, client in [
            ("stream_busy", Device(server.url, stream, sample_rate=50)),
            ("invalid_message", Device(server.url, f"{stream}-2", sample_rate=5)),
            ("invalid_message", Subscriber(server.url, stream, signals=["puls"])),
            ("unauthorized", Device(locked.url, stream, sample_rate=50)),
            ("unauthorized", Subscriber(locked.url, stream, token="wrong")),
            ("forbidden", Subscriber(locked.url, stream, token=tokens["device"])),
            ("refused", Subscriber(f"{server.url}/elsewhere", stream)),
            ("unreachable", Device(dead_url, stream, sample_rate=50, connect_timeout=0.05)),
        ]:
            with pytest.raises(ClientError) as refusal:
                await client.__aenter__()
            assert refusal.value.code == code


async def test_rest(guarded, dead_url):
    server, tokens = guarded
    async with Rest(server.url, token=tokens["analyst"]) as rest:
        answer = await rest.separate(PLETH, 50, lag=1)
        np.testing.assert_array_equal(np.float32(answer["pulse"]), separate(PLETH, 50, lag=1).pulse)
        from_file = await rest.separate_file("\n".join(map(str, PLETH)).encode(), sample_rate=50, lag=1)
        assert from_file["pulse"] == answer["pulse"]
        with pytest.raises(ClientError, match="role viewer"):
            await rest.streams()
    with blocking.Rest(dead_url) as rest, pytest.raises(ClientError, match="no answer"):
        rest.streams()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["add", "send", "ack", "resume"]), st.integers(1, 30))))
def test_the_outbox_sends_each_sample_under_its_own_index(steps):
    outbox, received = Outbox(), 0
    for action, size in steps:
        if action == "add":
            outbox.add(np.arange(outbox.end, outbox.end + size, dtype=float))
        elif action == "send" and outbox.sent < outbox.end:
            index, values = decode_samples(outbox.take_message(size))
            assert index == received and 0 < len(values) <= size
            np.testing.assert_array_equal(values, index + np.arange(len(values)))
            received += len(values)
        elif action == "ack":
            outbox.acknowledge(received - size)
        elif action == "resume":
            received = max(outbox.acknowledged, received - size)
            outbox.acknowledge(received)
            outbox.rewind()
            assert len(outbox) == outbox.end - received

"""What a Device says beside its samples, and what it does about a busy bed or a server that has lost some."""

import asyncio
from contextlib import suppress

import numpy as np
import pytest

from plethflow_client import ClientError, Device, Rest, blocking
from tests.clients.scripted import scripted
from tests.clients.test_client import codes
from tests.processes import PATIENCE
from tests.processes import until as poll


async def eventually(condition):
    await asyncio.to_thread(poll, condition)


def test_readings_and_a_lost_source_reach_the_ward(server, http, stream):
    with blocking.Subscriber(server.url, stream) as subscriber:
        with blocking.Device(server.url, stream, sample_rate=50) as device:
            device.send(np.zeros(100))
            device.send_readings(spo2=np.int64(96), pulse_rate=np.nan)
            with pytest.raises(ValueError, match="spo2 must be from 0 to 100"):
                device.send_readings(spo2=127)
            device.end("source_lost")
            with pytest.raises(RuntimeError, match="before its end"):
                device.send([1])
        readings = next(message for message in subscriber if message["type"] == "readings")
    assert (readings["index"], readings["spo2"], readings["pulse_rate"]) == (100, 96, None)
    notices = poll(lambda: [each for each in http.get("/v1/notices").json()["notices"] if each["stream"] == stream])
    assert [notice["kind"] for notice in notices] == ["device_lost"]


@pytest.mark.parametrize(("fault", "reason"), [(None, None), (OSError, "source_lost"), (asyncio.CancelledError, None)])
async def test_an_error_in_the_block_is_no_planned_end(fault, reason):
    async with scripted() as script:
        with suppress(OSError, asyncio.CancelledError):
            async with Device(script.url, "bed", sample_rate=50):
                if fault:
                    raise fault
    assert [message.get("reason") for message in script.of_type("end")] == [reason]


async def test_readings_go_before_their_samples_and_again_until_acknowledged():
    async with scripted() as script, Device(script.url, "bed", sample_rate=50) as device:
        await device.send_readings(spo2=90)
        await device.send(np.zeros(50))
        await eventually(lambda: not device.unacknowledged)
        script.acks, script.resume_at = False, 50
        await device.send(np.zeros(10))
        await device.send_readings(spo2=91)
        await device.send(np.zeros(10))
        await eventually(lambda: script.count == 70)
        script.heard.clear()
        await script.sockets[-1].close()
    assert script.heard[1:3] == [{"type": "readings", "index": 60, "spo2": 91}, (50, 20)]


async def test_a_server_that_lost_acknowledged_samples_gets_a_new_episode_and_no_silent_gap():
    warnings = []
    async with scripted() as script, Device(script.url, "bed", sample_rate=50, on_warning=warnings.append) as device:
        await device.send(np.zeros(200))
        await eventually(lambda: not device.unacknowledged)
        script.resume_at = 50
        script.heard.clear()
        await script.sockets[-1].close()
        await device.send(np.zeros(30))
        await device.send_readings(spo2=90)
    assert [m if isinstance(m, tuple) else m["type"] for m in script.heard] == [
        "start",
        "end",
        "start",
        "readings",
        (0, 30),
        "end",
    ]
    assert script.of_type("readings")[0]["index"] == 30 and (device.episode, device.first_index) == ("e2", 200)
    assert (
        warnings[-1]["code"] == "new_episode"
        and "lost samples 50 to 199 (3.0 s) of episode e1" in warnings[-1]["message"]
    )


async def test_a_busy_bed_is_waited_for_and_never_taken(server, stream, monkeypatch):
    monkeypatch.setattr("plethflow_client.uplink.BUSY_PAUSE", 0.02)
    warnings = []
    second = Device(server.url, stream, sample_rate=50, busy_timeout=PATIENCE, on_warning=warnings.append)
    async with Device(server.url, stream, sample_rate=50) as first, Rest(server.url) as rest:
        with pytest.raises(ClientError, match="another device"):
            await Device(server.url, stream, sample_rate=50, busy_timeout=0.1).__aenter__()
        waiting = asyncio.create_task(second.__aenter__())
        await eventually(lambda: warnings)
        assert (await rest.stream(stream))["episode"] == first.episode
    await (await waiting).end()
    assert codes(warnings) == ["stream_busy"] and second.episode not in (None, first.episode)


@pytest.mark.parametrize(("given", "sent"), [({}, "nothing"), ({"age": "any"}, "nothing"), ({"age": "child"}, "child")])
async def test_the_default_age_is_left_out_since_an_older_server_would_refuse_it(given, sent):
    async with scripted() as script, Device(script.url, "bed", sample_rate=50, **given):
        assert script.of_type("start")[0].get("age", "nothing") == sent


async def test_an_episode_with_an_age_resumes_on_an_older_node_which_refuses_to_begin_one():
    async with scripted() as script:
        async with Device(script.url, "bed", sample_rate=50, age="child") as device:
            script.unknown = {"age"}
            await script.sockets[0].close()
            await device.send(np.zeros(10))
        assert (script.episodes, script.count) == (1, 10)
        with pytest.raises(ClientError, match="age is not a field"):
            await Device(script.url, "bed", sample_rate=50, age="child").__aenter__()

"""The log's format: what an entry holds, how large it gets, and the entries of earlier releases."""

import asyncio
import json
import lzma
import struct
import uuid
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import nats
import numpy as np
import pytest

from plethflow import Result, Separator, Settings, separate
from plethflow.recordings import simulate
from plethflow_service.cluster.entry import MAX_BYTES, NO_SAMPLES, Entry, Starts
from plethflow_service.cluster.feed import ENTRY_SAMPLES
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.service.wire import LAG, PLETH, RATE, Bed

CENTURY = 3e9  # seconds


def released_log(version):
    """18 s of one bed at 125 Hz, as that version's release stored them. Each entry follows its length."""
    data, entries = lzma.decompress((Path(__file__).parents[1] / "saved" / f"log-{version}.xz").read_bytes()), []
    while data:
        end = 4 + struct.unpack_from("<I", data)[0]
        entries.append(data[4:end])
        data = data[end:]
    return entries


def entry_of(settings, samples=NO_SAMPLES, result=None, checkpoint=b""):
    info = EpisodeInfo("e1", settings, datetime(2025, 3, 1, tzinfo=UTC), None)
    return Entry(info, "node", 1.5, "live", None, len(samples), None, Starts(3, 2), samples, result, checkpoint)


def test_an_entry_keeps_breaths_and_notes_of_any_name():
    result = replace(separate(PLETH[:2000], RATE), breaths=np.array([300, 900]))
    notes = {"reason": "source_lost", "not yet invented": [{"index": 3}]}
    read = Entry.decode(replace(entry_of(Settings(RATE), PLETH[:2000], result, b"state"), notes=notes).encode())
    assert (read.result.breaths.tolist(), read.notes, read.checkpoint) == ([300, 900], notes, b"state")
    assert (read.result.beats.tolist(), read.result.vitals) == (result.beats.tolist(), result.vitals)
    np.testing.assert_array_equal(read.result.respiration, result.respiration)


def test_fields_that_are_not_known_are_ignored_wherever_they_stand():
    result = separate(PLETH[:2000], RATE)
    data = replace(entry_of(Settings(RATE), PLETH[:2000], result), vitals=result.vitals[-1]).encode()
    version, info_size, header_size = struct.unpack_from("<BHI", data)
    info, header = json.loads(data[7 : 7 + info_size]), json.loads(data[7 + info_size : 7 + info_size + header_size])
    *_, latest, _, _, _, output, _ = header
    for members in (info, info["settings"], latest, *output[3]):
        members["not yet invented"] = 1
    output.append([])
    header.append([])
    parts = [json.dumps(part).encode() for part in (info, header)]
    read = Entry.decode(
        struct.pack("<BHI", version, *map(len, parts)) + b"".join(parts) + data[7 + info_size + header_size :]
    )
    assert (read.info.settings, read.vitals, read.result.vitals) == (Settings(RATE), result.vitals[-1], result.vitals)


def test_the_largest_entries_fit_the_size_that_is_asked_of_the_broker():
    slowest = simulate(ENTRY_SAMPLES / 20, 20, pulse_rate=200).values
    separator = Separator(1000, lag=10, motion=True, denoise=True)
    separator.push(simulate(70, 1000).values)
    entries = [
        entry_of(Settings(20), slowest, separate(slowest, 20)),
        entry_of(separator.settings, checkpoint=separator.save()),
        entry_of(separator.settings, result=separator.flush()),
    ]
    assert max(len(entry.encode()) for entry in entries) < 0.9 * MAX_BYTES


def test_entries_of_version_1_open():
    stored = released_log(1)
    entries = [Entry.decode(data) for data in stored]
    assert {data[0] for data in stored} == {1}
    assert (entries[-1].info.patient, entries[-1].received, entries[-1].notes) == ("Patient/7", 2250, {})
    samples, results = np.concatenate([each.samples for each in entries]), [each.result for each in entries]
    output = Result.join([result for result in results if result is not None])
    np.testing.assert_array_equal(output.input, samples[:-LAG])
    assert (len(output.vitals), len(output.breaths)) == (16, 0)
    assert len(output.beats) > 10


def test_entries_of_version_2_open():
    stored = released_log(2)
    entries = [Entry.decode(data) for data in stored]
    assert {data[0] for data in stored} == {2}
    assert (entries[-1].received, entries[-1].notes["readings"]) == (2250, [1000, 97, 72])
    output = Result.join([each.result for each in entries if each.result is not None])
    np.testing.assert_array_equal(output.input, np.concatenate([each.samples for each in entries])[:-LAG])
    assert (len(output.vitals), len(output.breaths) > 0, np.isfinite(output.portrait).all()) == (16, True, True)


@pytest.mark.parametrize("version", [1, 2])
def test_an_episode_begun_on_an_earlier_release_goes_on_from_its_checkpoint(broker, version):
    stored = released_log(version)
    last = Entry.decode(stored[-1])
    checkpoint = 1 + [bool(Entry.decode(data).checkpoint) for data in stored].index(True)
    name = uuid.uuid4().hex

    async def load():
        async with await nats.connect(broker.url) as client:
            for data in stored:
                await client.jetstream().publish(f"{name}.log.bed-1", data)
            await client.jetstream().purge_stream(name, seq=checkpoint)

    config = Config(port=0, nats=broker.url, nats_stream=name, resume_window=CENTURY, nats_retention=CENTURY + 90)
    with running(config) as node, Bed("bed-1", node.url) as bed:
        asyncio.run(load())
        device = bed.start(episode=last.info.id)
        assert device.answer["next_index"] == last.received
        subscriber = bed.subscribe()
        device.send(PLETH, last.received, last.received + 30 * RATE)
        device.end()
        subscriber.wait_for("state", state="ended")
    outputs = subscriber.of_type("output")
    assert outputs[0]["index"] == last.received - LAG
    assert sum(message["count"] for message in outputs) == 30 * RATE + LAG
    assert [entry for message in outputs for entry in message["vitals"]][-4]["pulse_rate"] is not None

"""A record that is not as the server left it: written by another, gone back, or replaced."""

import asyncio
import shutil
import sqlite3
import threading
from contextlib import ExitStack, closing

import nats
import numpy as np
import psycopg
import pytest

from plethflow_client.blocking import Rest
from tests import processes
from tests.processes import until
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, cluster, record, serving, store
from tests.service.wire import LAG, Bed


@pytest.fixture(autouse=True)
def _hasty(monkeypatch):
    for name, seconds in [("record.folder.SETTLED_AFTER", 0.2), ("cluster.archiver.LOOK_EVERY", 0.05)]:
        monkeypatch.setattr(f"plethflow_service.{name}", seconds)


@pytest.fixture
def standby(place, request, tmp_path):
    """Copies the record as it is now, and returns what puts the copy in its place."""

    def copy():
        if "://" in place:
            return request.getfixturevalue("postgres").standby(place)
        (tmp_path / "copy").mkdir()
        with closing(sqlite3.connect(f"{place}/record.db")) as database:
            database.execute("VACUUM INTO ?", [str(tmp_path / "copy/record.db")])
        return lambda: (shutil.rmtree(place), (tmp_path / "copy").rename(place))

    return copy


def lost(rest):
    return [(each["index"], each["until_index"]) for each in rest.notices() if each["kind"] == "samples_lost"]


def test_a_server_goes_on_from_what_another_wrote_while_it_had_lost_its_lock(postgres):
    place, thaw = postgres.new_database(), threading.Event()
    with serving(place) as (bed, rest):
        device = bed.start()
        store(device, COUNTS, 0, 2000)
        bed.server._work.get_loop().call_soon_threadsafe(thaw.wait)
        try:
            with postgres.outage(place):
                pass
            with serving(place) as (other, others_rest):
                store(other.start(episode=device.episode), COUNTS, 2000, 20_000)
                others_rest.set_bed("bed-1", label="Room 4")
        finally:
            thaw.set()
        device.send(COUNTS, 2000, 2500)
        assert device.wait_for("error")["code"] == "unavailable"
        device = bed.start(episode=device.episode)
        assert device.answer["next_index"] == 20_000
        device.send(COUNTS, 20_000)
        device.end()
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)
        assert (rest.beds()[0]["label"], lost(rest)) == ("Room 4", [])


def test_what_a_record_that_has_gone_back_lacks_is_written_again(place, standby, http):
    with serving(place) as (bed, rest), Bed("bed-2", bed.device_url) as other:
        erased, device = record(other, COUNTS[:500]), bed.start()
        store(device, COUNTS, 0, 3000)
        go_back = standby()
        store(device, COUNTS, 3000, 20_000)
        ended = record(other, COUNTS[:9000])
        rest.erase(erased)
        rest.mark(ended, "fed")
        rest.set_bed("bed-1", label="Room 4")
        go_back()
        until(lambda: "record_changes_total 1" in http.get(f"{bed.device_url}/metrics").text)  # with nothing to write
        store(device, COUNTS, 20_000, 21_000)
    with serving(place) as (bed, rest):
        device = bed.start(episode=device.episode)
        device.send(COUNTS, 21_000)
        device.end()
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)
        assert_recorded(rest.output(ended, signals=SIGNALS), COUNTS[:9000])
        assert {each["episode"] for each in rest.episodes()} == {device.episode, ended}
        assert (rest.episode(ended)["marks"][0]["text"], rest.beds()[0]["label"], lost(rest)) == ("fed", "Room 4", [])


def test_what_is_no_longer_held_is_a_gap_with_a_notice(place, standby, monkeypatch):
    monkeypatch.setattr("plethflow_service.record.recent.MOST_BYTES", 3000)  # less than a block
    with serving(place) as (bed, rest):
        device = bed.start()
        store(device, COUNTS, 0, 3000)
        go_back = standby()
        store(device, COUNTS, 3000, 20_000)
        go_back()
        store(device, COUNTS, 20_000, len(COUNTS))
        device.end()
        [(first, stop)] = lost(rest)
        assert first == 3000 and stop < 20_000
        wanted = np.r_[COUNTS[:first], np.full(stop - first, np.nan), COUNTS[stop:]]
        np.testing.assert_array_equal(np.array(rest.output(device.episode, signals=["input"])["input"], float), wanted)
        assert_recorded(rest.output(device.episode, start=stop, signals=SIGNALS), COUNTS, stop)
        assert "samples_lost" in [each["kind"] for each in rest.episode(device.episode)["notices"]]


@pytest.mark.parametrize("gone", ["", "record.db", "record.db-wal"], ids=["folder", "file", "log"])
def test_nothing_is_acknowledged_into_a_deleted_file(tmp_path, gone):
    folder = tmp_path / "data"
    with serving(folder) as (bed, _):
        device = bed.start()
        store(device, COUNTS, 0, 1000)
        (folder / gone).unlink() if gone else shutil.rmtree(folder)
        device.send(COUNTS, 1000, 2000)
        assert device.read()["code"] == "record_failing"
        folder.mkdir(exist_ok=True)
        device.wait_for("ack", next_index=2000)
        shutil.copytree(folder, tmp_path / "as a crash leaves it")
    with serving(tmp_path / "as a crash leaves it") as (bed, rest):
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS, 0, 2000 - LAG)


def test_a_cluster_writes_again_what_its_log_has_and_announces_the_rest(postgres):
    place = postgres.new_database()
    with processes.broker() as broker, ExitStack() as stack:
        [url] = cluster(stack, broker, place, 1)
        rest, bed, other = (stack.enter_context(each) for each in (Rest(url), Bed("bed-1", url), Bed("bed-2", url)))
        go_back = postgres.standby(place)
        expired, kept = record(other, COUNTS[:2000]), record(bed, COUNTS[:9000])
        with psycopg.connect(place, autocommit=True) as database:  # the node has then looked at the log
            until(lambda: database.execute("SELECT count(reason) FROM episodes").fetchone() == (2,))
        rest.mark(kept, "fed")
        purge(broker, "bed-2")
        go_back()
        assert until(lambda: lost(rest)) == [(0, 2000)] and rest.notices()[0]["episode"] == expired
        assert until(lambda: rest.episode(kept)["marks"])[0]["text"] == "fed"
        assert_recorded(rest.output(kept, signals=SIGNALS), COUNTS[:9000])


@pytest.mark.parametrize("is_copied", [True, False], ids=["the record has it", "nothing has it"])
def test_the_end_of_an_episode_that_the_log_loses_is_kept_or_announced(postgres, tmp_path, monkeypatch, is_copied):
    monkeypatch.setattr("plethflow_service.cluster.archiver.LOOK_EVERY", 600)  # so that only a reader has it copied
    with processes.broker() as broker, ExitStack() as stack:
        [url] = cluster(stack, broker, postgres.new_database(), 1)
        rest, bed = stack.enter_context(Rest(url)), stack.enter_context(Bed("bed-1", url))
        store(device := bed.start(), COUNTS, 0, 2000)
        broker.kill()
        shutil.copytree(broker.store, tmp_path / "synced")
        broker.start()
        device.send(COUNTS, 2000, 9000)
        device.end()
        if is_copied:
            record(bed, COUNTS[:500])
            assert len(rest.episodes()) == 2
        broker.kill()
        shutil.rmtree(broker.store)
        shutil.copytree(tmp_path / "synced", broker.store)
        broker.start()
        until(lambda: (later := bed.start()).episode and later.end())
        until(lambda: len(rest.episodes()) == 2 + is_copied)
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS[: 9000 if is_copied else 2000])
        assert lost(rest) == [] if is_copied else until(lambda: lost(rest)) == [(2000, 9000)]


def purge(broker, stream):
    """As its retention would."""

    async def run():
        async with await nats.connect(broker.url) as client:
            await client.jetstream().purge_stream("ward", subject=f"ward.log.{stream}")

    asyncio.run(run())

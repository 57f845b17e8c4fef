"""Restarts, crashes, full disks and databases that go away."""

import shutil
import sqlite3
import uuid
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from plethflow_client.blocking import Rest
from tests import processes
from tests.benchmarks.soak.sites import OnSqlite
from tests.benchmarks.soak.ward import soak
from tests.processes import until
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, cluster, record, serving
from tests.service.wire import LAG, RATE, Bed, assert_output


def test_a_stop_leaves_no_seam_and_forgets_no_bed(place):
    values = np.r_[COUNTS[:16_000], np.full(20 * RATE, np.nan), COUNTS]
    with serving(place) as (bed, rest):
        label, device = rest.set_bed("bed-1", label="Room 4")["label"], bed.start()
        device.send(values, stop=18_400)
        device.say("readings", index=18_000, spo2=97)
        device.wait_for("ack", next_index=18_400)
        [notice] = rest.notices()
    with serving(place) as (bed, rest):
        assert [(each["label"], each["state"], each["notices"]) for each in rest.beds()] == [
            (label, "disconnected", [notice])
        ]
        assert rest.stream("bed-1")["readings"]["spo2"] == 97
        start = 18_400 - LAG - 45 * RATE
        subscriber = bed.subscribe(f"episode={device.episode}&from={start}&signals=pulse,baseline")
        device = bed.start(episode=device.episode)
        device.send(values, device.answer["next_index"])
        device.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), values, start, ("pulse", "baseline"))
        assert_recorded(output := rest.output(device.episode, stop=30_000, signals=SIGNALS), values, 0, 30_000)
        assert [each["index"] for each in output["readings"]] == [18_000]
        assert [(each["id"], bool(each["until"])) for each in rest.notices()] == [(notice["id"], True)]
    with serving(place) as (bed, rest):
        assert bed.start(episode=device.episode).answer["next_index"] == len(values), "it may have missed `ended`"


def test_kills_at_random_moments_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "tests.benchmarks.soak.ward.EPISODE_CHUNKS", (10**6, 10**6)
    )  # a subscriber may miss a beginning
    with OnSqlite(processes.Disk(tmp_path)) as site:
        tally, _ = soak(site, ["kill_server", "stop_server"], faults=2, beds=3, seed=1)
    assert tally["recorded"] == tally["acknowledged"] > 0 and tally["shown unbroken"] == tally["episodes"]


def test_an_episode_whose_checkpoints_are_spoilt_keeps_its_samples_and_is_noticed(tmp_path):
    with serving(tmp_path) as (bed, _):
        device = bed.start()
        device.send(COUNTS)
        device.wait_for("ack", next_index=len(COUNTS))
    with closing(sqlite3.connect(tmp_path / "record.db")) as database, database:
        database.execute("UPDATE checkpoints SET state = x'00'")
    with serving(tmp_path) as (bed, rest):
        assert bed.start(episode=device.episode).answer.items() >= {"next_index": len(COUNTS), "type": "error"}.items()
        assert rest.output(device.episode, signals=["input"])["input"] == COUNTS.tolist()
        assert rest.episode(device.episode)["reason"] == "unrecoverable"
        assert [notice["kind"] for notice in rest.notices()] == ["device_lost"]


@contextmanager
def full_file(server):
    """SQLite fails as it does on a full disk."""
    store = server.node.recorder.store
    store._writing.submit(store._writer.run, "PRAGMA max_page_count = 1").result()
    yield
    store._writing.submit(store._writer.run, "PRAGMA max_page_count = 1000000").result()


def test_a_failing_disk_stops_acks_but_not_traces_and_loses_nothing(place, request, http):
    with serving(place) as (bed, rest):
        subscriber, device = bed.subscribe(), bed.start()
        device.send(COUNTS, stop=1000)
        device.wait_for("ack", next_index=1000)
        with request.getfixturevalue("postgres").outage(place) if "://" in place else full_file(bed.server):
            device.send(COUNTS, 1000, 20_000)
            subscriber.reach(20_000 - LAG)
            for peer in (device, bed.subscribe()):
                peer.wait_for("warning", code="record_failing")
            assert "record cannot be written" in http.get(f"{bed.device_url}/readyz").json()["message"]
            assert "plethflow_record_failing 1" in http.get(f"{bed.device_url}/metrics").text
            assert len(device.of_type("ack")) == 1
            device = bed.start(episode=device.episode)
            assert device.answer["next_index"] == 1000
            device.send(COUNTS, 1000)
            device.say("end")
            subscriber.wait_for("state", state="ended")
            assert {message["type"] for message in device.unread()} <= {"warning"}
            assert bed.start(episode=device.episode).answer["code"] == "unavailable"
        assert device.wait_for("ended")["next_index"] == len(COUNTS)
        subscriber.wait_for("warning", code="record_restored")
        assert http.get(f"{bed.device_url}/readyz").is_success
        assert_output(subscriber.of_type("output"), COUNTS)
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)


def test_a_nearly_full_disk_can_still_be_erased_from_and_what_waits_for_it_is_bounded(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    with serving(tmp_path) as (bed, rest):
        old, device = record(bed, COUNTS[:500]), bed.start()
        monkeypatch.setattr("plethflow_service.record.hub.MOST_UNWRITTEN", 1000)
        monkeypatch.setattr("shutil.disk_usage", lambda _: usage._replace(free=1 << 20))
        device.send(COUNTS, stop=9000)
        assert device.wait_for("error")["code"] == "unavailable"
        rest.erase(old)
        monkeypatch.undo()
        until(lambda: not bed.server.node.why_not_ready())
        assert bed.start(episode=device.episode).answer["next_index"] > 0


def test_a_cluster_goes_on_without_its_database_and_the_record_catches_up(postgres, http, monkeypatch):
    monkeypatch.setattr("plethflow_service.cluster.archiver.LOOK_EVERY", 0.05)
    monkeypatch.setattr("plethflow_service.cluster.archiver.GRACE", 0)  # so that the nodes race
    monkeypatch.setattr("plethflow_service.cluster.archiver.COPY_EVERY", 0)
    place = postgres.new_database()
    with processes.broker() as broker, ExitStack() as stack:
        bed = stack.enter_context(Bed("bed-1", *cluster(stack, broker, place)))
        device = bed.start()
        device.send(COUNTS, stop=9000)
        device.wait_for("ack", next_index=9000)
        with postgres.outage(place):
            device.wait_for("warning", code="record_failing")
            assert "record" in http.get(f"{bed.device_url}/readyz").raise_for_status().json()["warning"]
            assert http.get(f"{bed.device_url}/v1/episodes").json()["code"] == "unavailable"
            device = bed.start(bed.subscriber_url, episode=device.episode)
            device.send(COUNTS, 9000)
            device.end()
            later = record(bed, COUNTS[:2000])
        with Rest(bed.device_url) as rest:
            until(lambda: len(rest.episodes()) == 2 and rest.episodes()[0]["reason"])
            assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)
            assert_recorded(rest.output(later, signals=SIGNALS), COUNTS[:2000])


def test_a_cluster_on_a_new_broker_has_its_beds_from_the_record(postgres, monkeypatch):
    monkeypatch.setattr("plethflow_service.cluster.archiver.LOOK_EVERY", 0.05)
    monkeypatch.setattr("plethflow_service.cluster.hub.RECONCILE_EVERY", 0.05)
    place = postgres.new_database()
    with processes.broker() as broker, ExitStack() as stack:
        [url] = cluster(stack, broker, place, 1)
        rest, device = stack.enter_context(Rest(url)), stack.enter_context(Bed("bed-1", url)).start()
        rest.set_bed("bed-1", label=(label := uuid.uuid4().hex))
        device.send(COUNTS, stop=2000)
        until(lambda: rest.output(device.episode)["count"] == 2000 - LAG)
    with processes.broker() as broker, ExitStack() as stack:
        [url] = cluster(stack, broker, place, 1)
        rest = stack.enter_context(Rest(url))
        assert until(lambda: rest.notices() and rest.beds())[0]["label"] == label
        assert until(lambda: rest.episode(device.episode)["reason"]) == "unrecoverable"
        later = record(stack.enter_context(Bed("bed-1", url)), COUNTS[:3000])
        assert_recorded(rest.output(later, signals=SIGNALS), COUNTS[:3000])

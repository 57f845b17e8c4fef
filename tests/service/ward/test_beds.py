"""Beds, notices, readings and clock time over the wire. Most tests run against a single node and a cluster."""

import json
import logging
import time
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from websockets.sync.client import connect

from plethflow import Separator, Settings, Vitals
from plethflow_client import ClientError
from plethflow_client.blocking import Rest
from plethflow_service.live.summary import EpisodeInfo, Summary
from plethflow_service.runtime.telemetry import JsonLines
from tests.processes import until
from tests.service.wire import LAG, PLETH, RATE, Bed, Socket

PROBE_OFF = np.r_[PLETH[:2500], np.full(20 * RATE, np.nan)]


@pytest.fixture
def rest(nodes):
    with Rest(nodes[1].url) as client:
        yield client


def notices(rest, bed):
    return [notice for notice in rest.notices() if notice["stream"] == bed.name]


def listed(rest, bed):
    return next((each for each in rest.beds() if each["stream"] == bed.name), None)


def test_a_dead_device_stays_on_the_ward_until_somebody_has_seen_it(hasty_bed, http):
    subscriber, device = hasty_bed.subscribe(), hasty_bed.start()
    device.send(PLETH, stop=500)
    subscriber.reach(500 - LAG)
    device.cut()
    subscriber.wait_for("state", state="waiting")
    with Rest(hasty_bed.subscriber_url) as rest:
        [notice] = until(lambda: notices(rest, hasty_bed))
        assert (notice["kind"], notice["index"], notice["until"]) == ("device_lost", 500, None)
        assert listed(rest, hasty_bed).items() >= {"state": "waiting", "notices": [notice]}.items()
        assert 'plethflow_notices{kind="device_lost"} 0' not in http.get(f"{hasty_bed.subscriber_url}/metrics").text
        assert rest.acknowledge(notice["id"])["acknowledged"]
        until(lambda: not listed(rest, hasty_bed))
        with pytest.raises(ClientError, match="not listed"):
            rest.acknowledge(notice["id"])
    subscriber.wait_for("notices", notices=[])


def test_a_silent_device_is_lost_until_samples_come(bed, monkeypatch):
    for module in ("live.hub", "cluster.reconciler"):
        monkeypatch.setattr(f"plethflow_service.{module}.LOST_AFTER", 0.3)
    monkeypatch.setattr("plethflow_service.live.feed.ACK_EVERY", 0.1)
    subscriber, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=500)
    [notice] = subscriber.wait_for("notices")["notices"]
    assert (notice["kind"], notice["until"]) == ("device_lost", None)
    monkeypatch.undo()
    device.send(PLETH, 500, 600)
    assert subscriber.wait_for("notices")["notices"][0]["until"]


def test_breathing_that_stops_is_noticed_across_a_move(bed, monkeypatch):
    def vitals_of(separator, samples):
        result = push(separator, samples)
        result.vitals[:] = [
            Vitals(each.index, 70, 15 if each.index < 500 else None, 1, 1, "ok") for each in result.vitals
        ]
        result.breaths = result.breaths[result.breaths < 500]
        return result

    push = Separator.push
    monkeypatch.setattr(Separator, "push", vitals_of)
    subscriber, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=2000)
    device.wait_for("ack", next_index=2000)
    bed.start(bed.subscriber_url, episode=device.episode).send(PLETH, 2000, 6000)
    assert [each["kind"] for each in subscriber.wait_for("notices")["notices"]] == ["no_breathing"]


def test_only_a_failed_source_ends_with_a_notice(bed, rest):
    bed.start().end()
    device = bed.start()
    assert not notices(rest, bed)
    device.say("end", reason="source_lost")
    assert [(each["kind"], each["episode"]) for each in until(lambda: notices(rest, bed))] == [
        ("device_lost", device.episode)
    ]


def test_every_screen_sees_the_same_label_limits_and_notices(bed, rest, caplog):
    caplog.set_level(logging.INFO, "plethflow")
    label = "Room 4 <b>&</b> Ünal"
    with connect(f"ws{bed.device_url.removeprefix('http')}/v1/ward", proxy=None, max_queue=None) as link:
        ward, subscriber = Socket(link), bed.subscribe()
        rest.set_bed(bed.name, label=label)
        assert rest.set_bed(bed.name, limits={"spo2": (90, None), "pulse_rate": (None, None)})["label"] == label
        with Rest(bed.device_url) as other:
            assert listed(other, bed)["limits"] == {"spo2": [90, None]}
        device = bed.start()
        for index in range(0, 2000, 500):
            device.say("readings", index=index, spo2=85)
        device.send(PROBE_OFF)
        with pytest.raises(ClientError, match="not ended"):
            until(lambda: notices(rest, bed)) and rest.remove_bed(bed.name)
        device.end()
        until(lambda: [bool(each["until"]) for each in notices(rest, bed)] == [True, True])
        found = notices(rest, bed)
        assert [(each["kind"], each["measure"]) for each in found] == [("limit", "spo2"), ("no_signal", None)]
        subscriber.wait_for("notices", notices=found)
        wanted = {"stream": bed.name, "label": label, "limits": {"spo2": [90, None]}, "notices": found}
        until(lambda: wanted in ward.wait_for("beds")["beds"])
        rest.acknowledge(found[0]["id"])
        rest.remove_bed(bed.name)
        until(lambda: bed.name in ward.wait_for("beds")["gone"])
    assert not listed(rest, bed)
    lines = [json.loads(JsonLines().format(each)) for each in caplog.records if each.name == "plethflow.audit"]
    assert {"bed_changed", "acknowledged", "bed_removed"} <= {line["event"] for line in lines if line["who"]}
    assert "Ünal" not in str(lines)


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"label": "two\nlines"}, "one line"),
        ({"label": "x" * 81}, "80"),
        ({"limits": {"respiration_rate": [30, 8]}}, "[low, high]"),
        ({"limits": {"temperature": [36, 38]}}, "spo2"),
        ({"limits": {"spo2": ["90", None]}}, "spo2"),
        ({"lable": "x"}, "spelling"),
    ],
)
def test_a_bad_setting_is_named(http, stream, body, named):
    answer = http.put(f"/v1/beds/{stream}", json=body)
    assert answer.status_code == 422 and named in answer.json()["message"]
    assert http.delete(f"/v1/beds/{stream}").json()["code"] == "unknown_stream"


def test_a_token_sees_and_acknowledges_only_its_own_beds(guarded, stream):
    server, tokens = guarded
    hub = server.node.hub
    with Bed(stream, server.url) as bed:
        bed.start(token=tokens["device"]).say("end", reason="source_lost")
        [notice] = until(lambda: hub.roster[stream].notices)
    hub.roster.beds["theatre"] = replace(
        hub.roster[stream], stream="theatre", notices=(replace(notice, id="1", stream="theatre"),)
    )
    with Rest(server.url, token=tokens["viewer"]) as viewer, Rest(server.url, token=tokens["staff"]) as staff:
        assert "theatre" not in str(viewer.beds() + viewer.notices())
        with pytest.raises(ClientError, match="does not cover"):
            staff.acknowledge("1")
        assert staff.acknowledge(notice.id)["acknowledged"]


def test_readings_pass_through_once_and_in_order(bed, rest):
    subscriber, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=1000)
    for index, spo2 in [(200, 96), (200, 96), (100, 50), (300, None), (300, 95.5)]:
        device.say("readings", index=index, spo2=spo2, pulse_rate=72)
    subscriber.wait_for("readings", spo2=95.5)
    wanted = [(200, 96), (300, None), (300, 95.5)]
    assert [(each["index"], each["spo2"]) for each in subscriber.of_type("readings")] == wanted
    assert rest.stream(bed.name)["readings"] == {"index": 300, "spo2": 95.5, "pulse_rate": 72}
    assert bed.subscribe().wait_for("readings")["spo2"] == 95.5


@pytest.mark.parametrize(
    "fields", [{"spo2": 127}, {"spo2": "97"}, {"pulse_rate": True}, {"index": -1}, {"index": 10**6}]
)
def test_bad_readings_are_named(lone_bed, fields):
    device = lone_bed.start()
    device.say("readings", **{"index": 0} | fields)
    assert next(iter(fields)) in device.wait_for("error")["message"]


def test_a_pause_in_the_source_moves_later_times_for_everybody(bed, rest, monkeypatch):
    monkeypatch.setattr("plethflow_service.live.feed.ACK_EVERY", 0)
    subscriber, device = bed.subscribe(), bed.start(lag=0.5)
    began = time.time()
    for second, arrival in enumerate([1, 2, 63, 64, 65]):
        clock = SimpleNamespace(time=lambda now=began + arrival: now, monotonic=time.monotonic)
        monkeypatch.setattr("plethflow_service.live.feed.time", clock)
        device.send(PLETH, second * RATE, (second + 1) * RATE)
        device.wait_for("ack", next_index=(second + 1) * RATE)
    assert subscriber.wait_for("clock")["clock"][-1]["index"] == 2 * RATE
    summary, observation = rest.stream(bed.name), rest.fhir(bed.name)["entry"][0]["resource"]
    assert observation["effectiveDateTime"] == summary["time"]
    assert datetime.fromisoformat(summary["time"]).timestamp() - began == pytest.approx(64, abs=1)


def test_a_replay_with_no_start_time_has_no_times(bed, rest):
    subscriber, device = bed.subscribe(), bed.start(replay=True)
    device.send(PLETH, stop=1000)
    assert subscriber.wait_for("episode").items() >= {"replay": True, "clock": []}.items()
    device.end()
    assert rest.stream(bed.name).items() >= {"replay": True, "time": None}.items()


def test_the_listing_withholds_rates_that_a_wrong_sample_rate_has_spoilt():
    info = EpisodeInfo("e", Settings(125), datetime.now(UTC), None)
    vitals = Summary.of("bed", info, "live", Vitals(124, 36.0, 8.0, 0.9, 0.9, "ok"), "about 250 Hz").vitals
    assert (vitals.status, vitals.pulse_rate, vitals.respiration_rate) == ("poor_signal", None, None)

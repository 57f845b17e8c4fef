"""The promises of the sockets. Each test runs against a single node and against a cluster."""

import socket
from datetime import datetime, timedelta

import numpy as np
import pytest

from plethflow import Separator
from plethflow.live.result import SIGNALS
from plethflow.recordings.simulator import simulate
from plethflow_service.protocol.encoding import Format
from tests.processes import until
from tests.service.wire import LAG, OTHER_PLETH, PLETH, RATE, Bed, assert_output


@pytest.mark.parametrize("encoding", ["json", "binary"])
def test_every_signal_is_what_the_library_gives(bed, encoding):
    values = PLETH[:3000].copy()
    values[700:710] = np.nan
    subscriber = bed.subscribe(f"signals={','.join(SIGNALS)}&encoding={encoding}")
    device = bed.start(method="ssa", lag=1)
    device.send(values, size=37, binary=encoding == "binary")
    assert device.end()["next_index"] == 3000
    subscriber.wait_for("state", state="ended")
    assert_output(subscriber.of_type("output"), values, signals=SIGNALS, method="ssa", lag=1)
    assert [message["state"] for message in subscriber.of_type("state")] == ["waiting", "live", "ended"]


def test_output_trails_by_exactly_the_lag_and_input_is_acknowledged(bed):
    subscriber, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=LAG + 7)
    assert device.wait_for("ack")["next_index"] == LAG + 7
    assert subscriber.wait_for("output")["count"] == 7


def test_repeats_are_dropped_and_skips_are_missing(bed):
    subscriber, device = bed.subscribe(), bed.start()
    for start, stop in [(0, 1000), (0, 500), (900, 1500), (9000, 10_000)]:
        device.send(PLETH, start, stop)
    device.end()
    subscriber.reach(10_000)
    assert_output(subscriber.of_type("output"), np.r_[PLETH[:1500], np.full(7500, np.nan), PLETH[9000:10_000]])


def test_the_longest_gap_at_the_highest_rate_gets_through(bed):
    values = simulate(80, 1000).values.astype(np.float32)
    subscriber, device = bed.subscribe("encoding=binary"), bed.start(sample_rate=1000, lag=10)
    device.send(values, 0, 10_000, size=10_000)
    device.send(values, 70_000, size=10_000)
    device.end()
    subscriber.reach(80_000)
    values[10_000:70_000] = np.nan
    assert_output(subscriber.of_type("output"), values, rate=1000, lag=10)


def test_a_device_resumes_while_its_old_socket_is_open(bed):
    subscriber, old = bed.subscribe(), bed.start()
    old.send(PLETH, stop=5000)
    subscriber.reach(5000 - LAG)
    assert bed.start(bed.subscriber_url).answer["code"] == "stream_busy"
    new = bed.start(bed.subscriber_url, episode=old.episode)
    assert new.answer == {"type": "ready", "episode": old.episode, "next_index": 5000, "lag_samples": LAG}
    assert old.wait_for("error")["code"] == "superseded"
    new.send(PLETH, 5000, 9000)
    subscriber.reach(9000 - LAG)
    new.cut()
    subscriber.wait_for("state", state="disconnected")
    last = bed.start(episode=old.episode, sample_rate=None)
    last.send(PLETH, last.answer["next_index"])
    last.end()
    subscriber.wait_for("state", state="ended")
    assert_output(subscriber.of_type("output"), PLETH)


def test_what_a_device_sent_just_before_closing_counts(bed):
    subscriber, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=5000)
    device.say("end")
    device.connection.close()
    subscriber.wait_for("state", state="ended")
    assert_output(subscriber.of_type("output"), PLETH[:5000])


def test_an_episode_is_not_resumed_with_other_settings_for_another_patient_or_after_its_end(bed):
    device = bed.start(patient="Patient/1")
    assert "lag" in bed.start(episode=device.episode, lag=3).answer["message"]
    assert "patient" in bed.start(episode=device.episode, patient="Patient/2").answer["message"]
    assert bed.start(episode="another").answer["code"] == "unknown_episode"
    device.send(PLETH, stop=10)
    device.end()
    answer = bed.start(episode=device.episode).answer
    assert (answer["code"], answer["next_index"]) == ("unknown_episode", 10)


def test_nothing_of_one_patient_reaches_the_next(bed, http):
    subscriber, first = bed.subscribe(), bed.start(patient="Patient/1")
    first.send(PLETH, stop=4000)
    subscriber.reach(4000 - LAG)
    first.cut()
    subscriber.wait_for("state", state="disconnected")
    second = bed.start()
    subscriber.wait_for("episode", episode=second.episode)
    assert_output(subscriber.of_type("output"), PLETH[:4000])
    summary = http.get(f"{bed.subscriber_url}/v1/streams/{bed.name}").json()
    assert (summary["episode"], summary["patient"], summary["vitals"]) == (second.episode, None, None)

    subscriber.seen.clear()
    late = bed.subscribe(f"episode={first.episode}&from=0")
    late.wait_for("warning", code="unknown_episode")
    second.send(OTHER_PLETH)
    second.end()
    for each in (subscriber, late):
        each.wait_for("state", state="ended")
        assert_output(each.of_type("output"), OTHER_PLETH)


def test_the_history_is_replayed_and_what_it_lacks_is_named(bed):
    first, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=12_000)
    first.reach(12_000 - LAG)
    oldest = 12_000 - LAG - 60 * RATE
    at_edge = bed.subscribe(url=bed.device_url)
    replaying = bed.subscribe(f"episode={device.episode}&from=6000")
    too_late = bed.subscribe(f"episode={device.episode}&from=100", url=bed.device_url)
    assert too_late.wait_for("lost").items() >= {"index": 100, "count": oldest - 100}.items()
    device.send(PLETH, 12_000)
    device.end()
    for subscriber, start in [(at_edge, 12_000 - LAG), (replaying, 6000), (too_late, oldest)]:
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), PLETH, start)


def test_the_rarer_signals_are_replayed_though_nobody_asked_for_them_at_the_time(bed):
    first, device = bed.subscribe(), bed.start()
    device.send(PLETH, stop=9000)
    first.reach(9000 - LAG)
    late = bed.subscribe(f"signals={','.join(SIGNALS)}&episode={device.episode}&from=2000")
    late.reach(9000 - LAG)
    device.send(PLETH, 9000)
    device.end()
    late.wait_for("state", state="ended")
    assert_output(late.of_type("output"), PLETH, 2000, SIGNALS)


def test_an_ended_episode_can_still_be_replayed(bed):
    device = bed.start()
    device.send(PLETH)
    device.end()
    subscriber = bed.subscribe(f"episode={device.episode}&from={len(PLETH) - 60 * RATE}")
    subscriber.wait_for("state", state="ended")
    assert_output(subscriber.of_type("output"), PLETH, len(PLETH) - 60 * RATE)


def test_a_subscriber_that_stops_reading_delays_nobody_and_is_told_its_loss(bed, nodes):
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    narrow.connect(nodes[1].listener.getsockname())
    slow = bed.subscribe(f"signals={','.join(SIGNALS)}", sock=narrow, max_queue=1)
    quick, device, values = bed.subscribe("signals="), bed.start(), np.tile(PLETH, 8)
    device.send(values, size=1250)
    device.end()
    quick.wait_for("state", state="ended")
    assert sum(message["count"] for message in quick.of_type("output")) == len(values)
    slow.wait_for("state", state="ended")
    steps = [message for message in slow.seen if message["type"] in ("output", "lost")]
    assert slow.of_type("lost")
    assert [step["index"] for step in steps] + [len(values)] == [0] + [step["index"] + step["count"] for step in steps]


def test_a_message_is_encoded_once_for_each_distinct_request(bed, monkeypatch):
    queries = ["", "signals=respiration,pulse", "signals=pulse,respiration,pulse", "encoding=binary", "encoding=binary"]
    subscribers, device, encoded = [bed.subscribe(query) for query in queries], bed.start(), []
    encode = Format.encode
    monkeypatch.setattr(Format, "encode", lambda form, *rest: encoded.append(form) or encode(form, *rest))
    device.send(PLETH, stop=1000)
    for subscriber in subscribers:
        subscriber.reach(1000 - LAG)
    assert sorted(form.binary for form in encoded) == [False, True]


def test_silence_is_announced_and_an_abandoned_episode_is_ended_and_then_forgotten(hasty_bed, http):
    subscriber, device = hasty_bed.subscribe(), hasty_bed.start()
    device.send(PLETH, stop=500)
    subscriber.reach(500 - LAG)
    subscriber.wait_for("state", state="stalled")
    device.send(PLETH, 500, 1000)
    subscriber.wait_for("state", state="live")
    device.cut()
    for state in ("disconnected", "ended", "waiting"):
        subscriber.wait_for("state", state=state)
    assert_output(subscriber.of_type("output"), PLETH[:1000])
    assert hasty_bed.start(episode=device.episode).answer["code"] == "unknown_episode"
    assert http.get(f"{hasty_bed.subscriber_url}/v1/streams/{hasty_bed.name}").json()["code"] == "unknown_stream"


def test_the_listing_has_settings_and_the_latest_vitals(bed, http):
    subscriber, device = bed.subscribe(), bed.start(start_time="2025-03-01T09:30:00+01:00", patient="Patient/7")
    device.send(PLETH, stop=1000)
    subscriber.reach(1000 - LAG)
    expected = {
        "stream": bed.name,
        "state": "live",
        "episode": device.episode,
        "settings": {"sample_rate": 125, "lag": 2, "method": "kalman", "motion": False, "denoise": False, "age": "any"},
        "lag_samples": LAG,
        "start_time": "2025-03-01T08:30:00Z",
        "patient": "Patient/7",
        "vitals": subscriber.of_type("output")[-1]["vitals"][-1],
        "warning": None,
        "replay": False,
        "count": 1000 - LAG,
        "readings": None,
    }
    time = datetime(2025, 3, 1, 8, 30) + timedelta(seconds=expected["vitals"]["index"] / RATE)
    expected["time"] = f"{time.isoformat()}Z"
    assert http.get(f"{bed.subscriber_url}/v1/streams/{bed.name}").json() == expected
    until(lambda: expected in http.get(f"{bed.subscriber_url}/v1/streams").json()["streams"])


def test_a_wrong_sample_rate_is_told_to_device_and_subscribers(bed, monkeypatch):
    monkeypatch.setattr("plethflow_service.live.pace.LEG", 0.01)
    monkeypatch.setattr("plethflow_service.live.feed.ACK_EVERY", 0)
    subscriber, device = bed.subscribe(), bed.start()
    for start in range(0, len(PLETH), 500):
        device.send(PLETH, start, start + 500)
        if device.read()["type"] == "warning":
            break
    assert device.seen[-1]["code"] == subscriber.wait_for("warning")["code"] == "rate_mismatch"
    assert "sample_rate is 125" in bed.subscribe().wait_for("warning")["message"]


def test_a_failure_in_one_filter_ends_only_that_episode(bed, monkeypatch):
    push = Separator.push
    monkeypatch.setattr(Separator, "push", lambda self, values: 1 / 0 if len(values) == 13 else push(self, values))
    with Bed(f"{bed.name}-next-door", bed.device_url, bed.subscriber_url) as neighbour:
        watching, healthy = neighbour.subscribe(), neighbour.start()
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=13)
        assert device.wait_for("error")["code"] == "internal"
        subscriber.wait_for("state", state="ended")
        healthy.send(OTHER_PLETH)
        healthy.end()
        watching.wait_for("state", state="ended")
    assert_output(watching.of_type("output"), OTHER_PLETH)
    assert bed.start().answer["type"] == "ready"


def test_streams_and_subscribers_are_limited_and_leave_nothing_behind(deploy):
    with deploy(max_streams=1, max_subscribers=1, resume_window=0.4) as (node, _):
        with Bed("a", node.url) as first, Bed("b", node.url) as second:
            subscriber, device = first.subscribe(), first.start()
            assert second.start().answer["code"] == second.subscribe().greeting["code"] == "at_capacity"
            assert first.start(episode=device.episode).end()
            subscriber.connection.close()
            until(lambda: not node.node.hub.subscribers)
            assert (second.start().answer["type"], second.subscribe().greeting["type"]) == ("ready", "episode")
        until(lambda: not (node.node.hub.streams or node.node.hub.feeds or node.node.peers))

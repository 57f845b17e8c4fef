"""Reading the record back: on SQLite, on PostgreSQL, and from the other node of a cluster."""

import json
import logging
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np
import pytest

import plethflow
from plethflow_client import ClientError
from plethflow_client.blocking import Rest
from plethflow_service.access.tokens import TokenFile
from plethflow_service.runtime.telemetry import JsonLines
from tests.processes import until
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, record
from tests.service.wire import LAG, PLETH, RATE, Bed


def test_nothing_is_kept_unless_asked(http):
    for path in ("", "/0", "/0/output", "/0/trend", "/0/summary", "/0/report", "/0/export"):
        assert (answer := http.get(f"/v1/episodes{path}")).status_code == 404
        assert answer.json()["code"] == "no_record"


def test_what_was_shown_comes_back(bed, rest):
    values = COUNTS + 0.1
    values[7000:14_600] = np.nan
    device = bed.start(patient="Patient/7", start_time="2025-03-01T08:30:00Z")
    device.send(values, stop=7100, binary=False)
    readings = [{"index": index, "spo2": 95.5 + index / 1000, "pulse_rate": None} for index in range(0, 3000, 125)]
    for each in readings:
        device.say("readings", **each)
    device.send(values, 14_600, binary=False)
    device.end()
    assert_recorded(whole := rest.output(device.episode, signals=SIGNALS), values)
    assert_recorded(rest.output(device.episode, start=6777, stop=21_003, signals=SIGNALS), values, 6777, 21_003)
    assert whole["readings"] == readings
    assert rest.output(device.episode, start=10**30).items() >= {"count": 0, "pulse": []}.items()

    mark = rest.mark(device.episode, "fed <b>", index=500)
    details = rest.episode(device.episode)
    assert (details["marks"], [notice["kind"] for notice in details["notices"]]) == ([mark], ["no_signal"])
    wanted = {"state": "ended", "reason": "device", "count": len(values), "end_time": "2025-03-01T08:33:20Z"}
    assert details.items() >= wanted.items()

    trend, vitals = rest.trend(device.episode), plethflow.separate(values, RATE).vitals
    assert [step["index"] for step in trend] == [0, 7500, 15_000, 22_500]
    rates = [each.pulse_rate for each in vitals[120:180] if each.pulse_rate]
    spread = {"low": min(rates), "median": np.median(rates), "high": max(rates), "shown": len(rates) / 60}
    assert trend[2]["pulse_rate"] == pytest.approx(spread, abs=1e-4)
    assert trend[0]["spo2"] == pytest.approx({"low": 95.5, "median": 97.5, "high": 98.375, "shown": 33 / 60}, abs=1e-4)
    assert trend[1]["spo2"]["median"] is None and trend[1]["statuses"]["no_signal"] > 0.8
    summary, wanted = rest.summary(device.episode), asdict(plethflow.separate(values, RATE).summary())
    assert all(summary[name] == wanted[name] for name in ("pulse_rate", "no_breathing", "variability"))


def test_a_running_episode_can_be_read_to_its_edge_and_is_recorded_once_wherever_it_moves(bed, rest):
    device, sent = bed.start(), 0
    for url, stop in [(bed.subscriber_url, 3000), (bed.device_url, 3300), (bed.subscriber_url, 16_000)]:
        subscriber = bed.subscribe()
        device.send(COUNTS, sent, sent := stop)
        subscriber.reach(stop - LAG)
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS, 0, stop - LAG)
        assert rest.episode(device.episode).items() >= {"state": "live", "count": stop - LAG}.items()
        assert rest.mark(device.episode, "now")["index"] == stop - 1
        device = bed.start(url, episode=device.episode)
        assert device.answer["next_index"] == stop
    with pytest.raises(ClientError, match="not ended"):
        rest.erase(device.episode)
    device.send(COUNTS, sent)
    device.end()
    assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)
    assert len(rest.episodes(stream=bed.name)) == 1


def test_episodes_are_searched_and_paged(bed, rest, http):
    days = [datetime(2024, 5, day, 23, 59, 58, 123456, tzinfo=UTC) for day in (1, 3, 3, 5)]
    ids = [
        record(bed, PLETH[:500], start_time=day.isoformat(), patient=f"Patient/{bed.name}-{day.day}") for day in days
    ]

    def found(**query):
        return {episode["episode"] for episode in rest.episodes(stream=f"{bed.name[:-1]}?", **query)}

    assert found(patient=f"Patient/{bed.name}-3") == found(search=f"{bed.name.upper()}-3") == set(ids[1:3])
    assert found(since=datetime(2024, 5, 2, tzinfo=UTC), until=datetime(2024, 5, 3, tzinfo=UTC)) == {ids[0]}
    rest.set_bed(bed.name, label="By the window")
    assert found(search="WINDOW") == set(ids)
    pages, query = [], {"stream": bed.name, "limit": 1, "after": ""}
    while query["after"] is not None:
        page = http.get(f"{bed.subscriber_url}/v1/episodes", params=query).json()
        pages, query["after"] = pages + [each["episode"] for each in page["episodes"]], page["next"]
    assert pages == [ids[3], *sorted(ids[1:3], reverse=True), ids[0]]


def test_an_erased_episode_is_gone_from_everywhere(bed, rest):
    episode = record(bed, np.full(3000, np.nan))
    until(lambda: bed.name in str(rest.notices()))
    rest.erase(episode)
    with pytest.raises(ClientError, match="no such episode"):
        rest.output(episode)
    until(lambda: episode not in str(rest.notices() + rest.streams()))
    later = record(bed, PLETH[:500])
    assert [each["episode"] for each in rest.episodes(stream=bed.name)] == [later]


def test_bad_requests_are_named(bed, http):
    base = f"{bed.subscriber_url}/v1/episodes"
    path = f"{base}/{record(bed, PLETH[:500])}"
    answers = {
        "baseline": http.get(f"{path}/output?signals=baseline"),
        "less than from": http.get(f"{path}/output?from=9&to=3"),
        "step": http.get(f"{path}/trend?step=nan"),
        "wfdb": http.get(f"{path}/export?format=xls"),
        "up to 500": http.get(f"{path}/export?from=500"),
        "0 to 499": http.post(f"{path}/marks", json={"text": "x", "index": 500}),
        "empty": http.post(f"{path}/marks", json={"text": " "}),
        "one line": http.post(f"{path}/marks", json={"text": "a\0b"}),
        "after": http.get(f"{base}?after=x"),
        "no such episode": http.get(f"{base}/%00"),
    }
    for named, answer in answers.items():
        assert answer.is_client_error and named in answer.json()["message"], answer.text


def test_only_a_token_for_the_stream_reads_it_and_each_use_is_audited(start_server, tmp_path, caplog):
    caplog.set_level(logging.INFO, "plethflow")
    file = TokenFile()
    roles = ("device", "viewer", "admin")
    tokens = {name: file.add(name, roles, (name,)) for name in ("ours", "theirs")}
    file.write(tmp_path / "tokens")
    url = start_server(data=tmp_path / "data", tokens=tmp_path / "tokens").url
    with Bed("ours", url) as bed:
        episode = record(bed, PLETH[:500], token=tokens["ours"], patient="Patient/9")
    uses = [
        Rest.episode,
        Rest.output,
        Rest.trend,
        Rest.summary,
        lambda rest, episode: rest.report(episode, tmp_path / "file"),
        lambda rest, episode: rest.export(episode, tmp_path / "file"),
        lambda rest, episode: rest.mark(episode, "a secret"),
        Rest.erase,
    ]
    with Rest(url, token=tokens["ours"]) as ours, Rest(url, token=tokens["theirs"]) as theirs:
        assert (len(ours.episodes()), theirs.episodes()) == (1, [])
        for use in uses:
            with pytest.raises(ClientError, match="does not cover"):
                use(theirs, episode)
            use(ours, episode)
    lines = [json.loads(JsonLines().format(each)) for each in caplog.records]
    events = [line["event"] for line in lines if (line.get("episode"), line.get("who")) == (episode, "ours")]
    assert events == ["device_connected", *["read_record"] * 4, *["exported"] * 2, "marked", "erased"]
    assert "a secret" not in str(lines) and "Patient/9" not in str(lines)

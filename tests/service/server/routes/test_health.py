import json
import logging
import os
import re
from itertools import takewhile
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

import plethflow_service
from plethflow_service.protocol.refusal import CODES
from plethflow_service.runtime.telemetry import JsonLines, Spool
from tests.service.wire import PLETH, Bed, Socket


def test_a_started_server_is_alive_and_ready(http):
    assert http.get("/healthz").json() == {"status": "alive"}
    assert http.get("/readyz").json() == {"status": "ready"}


def test_openapi_shows_the_bodies_that_workers_parse(http):
    route = http.get("/openapi.json").json()["paths"]["/v1/separate"]["post"]
    assert "sample_rate" in route["requestBody"]["content"]["application/json"]["schema"]["required"]
    assert route["responses"].keys() == {"200", "4XX"}
    assert "swagger" in http.get("/docs").text


def test_openapi_says_what_schemathesis_found_missing(http):
    paths = http.get("/openapi.json").json()["paths"]
    assert list(paths["/v1/streams/{stream}/fhir"]["get"]["responses"]["4XX"]["content"]) == ["application/json"]
    [stream] = paths["/v1/streams/{stream}"]["get"]["parameters"]
    assert stream["schema"]["pattern"] == "^[A-Za-z0-9_-]{1,64}$"
    fields = paths["/v1/separate"]["post"]["requestBody"]["content"]["application/json"]["schema"]["properties"]
    assert [(fields[name]["minimum"], fields[name]["maximum"]) for name in ("sample_rate", "lag")] == [
        (20, 1000),
        (0.5, 10),
    ]


def test_metrics_count_streams_samples_delay_losses_and_refusals(start_server, http, stream):
    url = start_server().url
    with Bed(stream, url) as bed:
        device = bed.start()
        device.send(PLETH, 0, 5000)
        device.send(PLETH, 4000, 6000)
        device.send(PLETH, 6500, 8000)
        assert bed.start().answer["code"] == "stream_busy"
        device.end()
        rude = Socket(bed.open(url, "ingest"))
        rude.connection.send(b"\xff", text=True)
        rude.wait_for("error")
        bed.subscribe("from=0").wait_for("lost")
        text = http.get(f"{url}/metrics").text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {" ".join([each.name.removeprefix("plethflow_"), *each.labels.values()]): each.value for each in samples}
    expected = {
        "streams ended": 1,
        "streams live": 0,
        "subscribers": 1,
        "samples_total": 7500,
        "skipped_samples_total": 500,
        "lost_samples_total": 500,
        "refusals_total stream_busy": 1,
        "refusals_total invalid_message": 1,
        "refusals_total internal": 0,
        "notices device_lost": 0,
    }
    assert {name: values[name] for name in expected} == expected
    assert values["delay_seconds_sum"] > 0
    assert stream not in text


def test_every_code_that_is_sent_has_its_counter_from_the_start():
    sources = "".join(path.read_text() for path in Path(plethflow_service.__file__).parent.rglob("*.py"))
    assert {"internal", "no_record"} < set(re.findall(r'\bRefusal\(\s*"(\w+)"', sources)) <= set(CODES)


def test_a_log_that_nobody_reads_holds_nothing_up_and_owns_to_its_gap(monkeypatch):
    monkeypatch.setattr("plethflow_service.runtime.telemetry.MAX_WAITING_LINES", 10)
    reading, writing = os.pipe()
    spool = Spool(writing)
    spool.setFormatter(JsonLines())
    for _ in range(100):  # far more than a pipe holds
        spool.handle(logging.makeLogRecord({"msg": "x" * 100_000, "levelname": "INFO"}))
    monkeypatch.undo()
    spool.handle(logging.makeLogRecord({"msg": "last", "levelname": "INFO"}))
    with os.fdopen(reading) as pipe:
        lines = list(takewhile(lambda line: line["event"] != "last", map(json.loads, pipe)))
    os.close(writing)
    gaps = [line["lines"] for line in lines if line["event"] == "log_lines_dropped"]
    assert gaps
    assert sum(gaps) + len(lines) - len(gaps) == 100

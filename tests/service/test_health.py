from prometheus_client.parser import text_string_to_metric_families

from tests.service.wire import PLETH, Bed


def test_a_started_server_is_alive_and_ready(http):
    assert http.get("/healthz").json() == {"status": "alive"}
    assert http.get("/readyz").json() == {"status": "ready"}


def test_openapi_shows_the_bodies_that_workers_parse(http):
    route = http.get("/openapi.json").json()["paths"]["/v1/separate"]["post"]
    assert "sample_rate" in route["requestBody"]["content"]["application/json"]["schema"]["required"]
    assert route["responses"].keys() == {"200", "4XX"}
    assert "swagger" in http.get("/docs").text


def test_metrics_count_streams_samples_delay_losses_and_refusals(start_server, http, stream):
    url = start_server().url
    with Bed(stream, url) as bed:
        device = bed.start()
        device.send(PLETH, 0, 5000)
        device.send(PLETH, 4000, 6000)
        device.send(PLETH, 6500, 8000)
        assert bed.start().answer["code"] == "stream_busy"
        device.end()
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
    }
    assert {name: values[name] for name in expected} == expected
    assert values["delay_seconds_sum"] > 0
    assert stream not in text

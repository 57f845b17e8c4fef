"""`beat_intervals` and `irregular` reach every output, and the setting `age` gets in by every way."""

import io
import json
import zipfile
from dataclasses import asdict
from types import SimpleNamespace

import edfio
import httpx
import numpy as np
import pandas as pd
import pytest
import wfdb

import plethflow
from plethflow_client.blocking import Device, Rest, Subscriber
from plethflow_service.exports.tables import table_parquet
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.processes import PATIENCE
from tests.service.commands.invoking import run
from tests.service.record.checks import SIGNALS, assert_recorded
from tests.service.server.routes.test_ward_socket import follow, open_socket, until
from tests.service.wire import LAG, RATE, assert_output, intervals_of, uneven_pleth

VALUES, AGE = uneven_pleth(), "child"
TEXT = "pleth\n" + "".join(f"{value}\n" for value in VALUES.tolist())


@pytest.fixture(scope="module")
def shown():
    result = plethflow.separate(VALUES, RATE, age=AGE)
    assert {entry.irregular for entry in result.vitals} == {None, False, True}
    assert 1 < np.isnan(result.beat_intervals).sum() < len(result.beats) / 2
    return result


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """A server that has recorded `VALUES`, and has their last minute in its history."""
    with running(Config(port=0, data=tmp_path_factory.mktemp("record"), device_share=1)) as server:
        with Device(server.url, "bed-1", sample_rate=RATE, age=AGE) as device:
            device.send(VALUES)
        with Rest(server.url) as rest:
            yield SimpleNamespace(url=server.url, rest=rest, episode=device.episode)


def flags(result):
    return np.array([entry.irregular for entry in result.vitals], float)


def assert_has_columns(source, shown):
    table = pd.read_csv(source)
    assert list(table)[-2:] == ["irregular", "beat_interval"]
    np.testing.assert_array_equal(table["irregular"][[entry.index for entry in shown.vitals]], flags(shown))
    np.testing.assert_allclose(table["beat_interval"][shown.beats], shown.beat_intervals, rtol=1e-12)
    assert table["beat_interval"].drop(shown.beats).isna().all()


def assert_has_channel(path, shown):
    irregular, interval = edfio.read_edf(path).signals[-2:]
    assert (irregular.label, interval.label) == ("Irregular pulse", "Beat interval")
    np.testing.assert_allclose(irregular.data, np.nan_to_num(flags(shown), nan=-1), atol=1e-6)
    np.testing.assert_allclose(
        interval.data[shown.beats], np.nan_to_num(1000 * shown.beat_intervals, nan=-1), atol=0.051
    )


@pytest.mark.parametrize("encoding", ["json", "binary"])
def test_subscribers_live_and_from_the_history(bed, shown, encoding):
    live, device = bed.subscribe(f"encoding={encoding}"), bed.start(age=AGE)
    for start in range(0, len(VALUES), 20 * RATE):  # never so far ahead that the subscriber loses any
        device.send(VALUES, start, start + 20 * RATE)
        live.reach(start + 20 * RATE - LAG)
    device.end()
    live.wait_for("state", state="ended")
    assert_output(live.of_type("output"), VALUES, age=AGE)
    start = int(shown.beats[-40])
    late = bed.subscribe(f"encoding={encoding}&episode={device.episode}&from={start}")
    late.reach(len(VALUES))
    assert_output(late.of_type("output"), VALUES, start, age=AGE)
    assert [each.of_type("episode")[0]["age"] for each in (live, late)] == [AGE, AGE]


def test_the_ward_socket_and_a_streams_summary(start_server, shown):
    server, stop = start_server(device_share=1), 120 * RATE
    latest = asdict(next(entry for entry in reversed(shown.vitals) if entry.index < stop - LAG))
    with open_socket(server, "/v1/ward") as ward, Device(server.url, "bed-1", sample_rate=RATE, age=AGE) as device:
        follow(ward, **{"bed-1": {"signals": ["pulse"], "history": 60}})
        assert until(ward, "episode")[-1]["age"] == AGE
        device.send(VALUES[:stop])
        outputs = until(ward, "output")[-1:]
        while outputs[-1]["index"] + outputs[-1]["count"] < stop - LAG:
            outputs += until(ward, "output")[-1:]
        with Rest(server.url) as rest:
            summary = rest.stream("bed-1")
    for output in outputs:
        assert output["beat_intervals"] == intervals_of(shown, output["index"], output["index"] + output["count"])
    assert [entry for output in outputs for entry in output["vitals"]][-1] == latest and latest["irregular"]
    assert (summary["vitals"], summary["settings"]["age"]) == (latest, AGE)


def test_the_clients_subscriber(kept):
    start, outputs = len(VALUES) - 50 * RATE, []
    with Subscriber(kept.url, "bed-1", start=start) as subscriber:
        while (message := next(subscriber)).get("state") != "ended":
            outputs += [message] * (message["type"] == "output")
    assert_output(outputs, VALUES, start, age=AGE)


def test_rest_and_its_schema(kept, shown):
    answers = (
        kept.rest.separate(VALUES, RATE, age=AGE),
        kept.rest.separate_file(TEXT.encode(), sample_rate=RATE, age=AGE),
    )
    for answer in answers:
        assert (answer["beat_intervals"], answer["vitals"]) == (intervals_of(shown), [*map(asdict, shown.vitals)])
    with httpx.Client(base_url=kept.url, timeout=PATIENCE, trust_env=False) as http:
        table = http.post(f"/v1/separate?sample_rate={RATE}&age={AGE}", content=TEXT, headers={"accept": "text/csv"})
        refusals = [
            http.post("/v1/separate?age=old", content=TEXT),
            http.post("/v1/separate", json={"values": [1], "sample_rate": RATE, "age": 3}),
        ]
        described = http.get("/openapi.json").json()
    assert_has_columns(io.StringIO(table.text), shown)
    assert all(each.is_client_error and "newborn" in each.json()["message"] for each in refusals)
    named = {"Vitals": "irregular", "Step": "irregular", "Separation": "beat_intervals", "Output": "beat_intervals"}
    for model, name in (named | {"Settings": "age"}).items():
        assert name in described["components"]["schemas"][model]["properties"]
    route = described["paths"]["/v1/separate"]["post"]
    assert "age" in [each["name"] for each in route["parameters"]]
    assert "age" in route["requestBody"]["content"]["application/json"]["schema"]["properties"]


def test_the_record_whole_and_in_stretches(kept, shown):
    assert kept.rest.episode(kept.episode)["settings"]["age"] == AGE
    for start, stop in [(0, None), (int(shown.beats[30]), int(shown.beats[150]))]:
        output = kept.rest.output(kept.episode, start=start, stop=stop, signals=SIGNALS)
        assert_recorded(output, VALUES, start, stop, age=AGE)
    assert output["beat_intervals"][0] is not None, "its beat before lies outside the stretch"


def test_the_trend_has_the_share_of_the_seconds_that_could_be_told(kept, shown):
    steps = [entry.index // (5 * RATE) for entry in shown.vitals]
    shares = [step["irregular"] for step in kept.rest.trend(kept.episode, step=5)]
    np.testing.assert_allclose(np.array(shares, float), pd.Series(flags(shown)).groupby(steps).mean(), atol=1e-4)
    assert {None, 0, 1} <= set(shares)


def test_the_records_exports(kept, shown, tmp_path):
    for form in ("csv", "edf", "wfdb"):
        kept.rest.export(kept.episode, tmp_path / form, format=form)
    assert_has_columns(tmp_path / "csv", shown)
    assert_has_channel(tmp_path / "edf", shown)
    with zipfile.ZipFile(tmp_path / "wfdb") as archive:
        archive.extractall(tmp_path)
    signals = wfdb.rdrecord(next(tmp_path.glob("*.hea")).with_suffix(""))
    np.testing.assert_array_equal(signals.p_signal[[entry.index for entry in shown.vitals], -2], flags(shown))


def test_separate(shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = f"separate - --sample-rate {RATE} --age {AGE}"
    said = run(f"{line} -o out.csv --beats beats.csv --vitals vitals.parquet", input=TEXT).stdout
    assert f"Irregular pulse  {np.nanmean(flags(shown)):.0%}" in said
    assert_has_columns("out.csv", shown)
    np.testing.assert_array_equal(pd.read_parquet("vitals.parquet")["irregular"].astype(float), flags(shown))
    beats = pd.read_csv("beats.csv")
    assert list(beats) == ["index", "time", "interval", "amplitude", "quality"]
    np.testing.assert_allclose(beats["interval"], shown.beat_intervals, rtol=1e-12)
    run(f"{line} -o out.edf", input=TEXT)
    assert_has_channel("out.edf", shown)
    answer = json.loads(run(f"{line} --json", input=TEXT).stdout)
    assert (answer["beat_intervals"], answer["vitals"]) == (intervals_of(shown), [*map(asdict, shown.vitals)])


def test_a_flag_that_was_never_told_keeps_its_type_in_parquet():
    table = table_parquet({"irregular": np.array([None, None], object)}, {})
    assert pd.read_parquet(io.BytesIO(table), dtype_backend="numpy_nullable")["irregular"].dtype == "boolean"


def test_send_takes_an_age(kept, tmp_path):
    (path := tmp_path / "pleth.csv").write_text(TEXT[:2000].rpartition("\n")[0])
    run(f"send {path} --sample-rate {RATE} --age newborn --speed 0 --stream cot-1 --url {kept.url}")
    assert kept.rest.stream("cot-1")["settings"]["age"] == "newborn"

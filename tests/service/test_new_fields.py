"""A field that is only declared reaches every output, and the nodes of earlier releases go on beside it."""

import asyncio
import csv
import inspect
import io
import json
import os
import subprocess
import uuid
import zipfile
from contextlib import closing
from dataclasses import asdict, fields
from pathlib import Path
from types import SimpleNamespace

import edfio
import httpx
import nats
import numpy as np
import pandas as pd
import pytest
import wfdb

import plethflow
from plethflow_client import Device
from plethflow_client.blocking import Rest, Subscriber
from plethflow_service.commands import main
from plethflow_service.record.place import connect
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests import processes
from tests.benchmarks.record import fill
from tests.processes import PATIENCE
from tests.service import first_release
from tests.service.wire import LAG, PLETH, RATE, Bed, assert_output

VALUES = PLETH[: 50 * RATE]
LATER = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).with_name("later_release")), os.getenv("PYTHONPATH", "")])}


@pytest.fixture(scope="module")
def shown():
    """What the later release gives for `VALUES`."""
    result = plethflow.separate(VALUES, RATE)
    flags = [(None, True, False)[each.index % 3] for each in result.vitals]
    beats = result.beats.tolist()
    widths = [beat / 7 if beat % 5 else None for beat in beats]
    assert set(flags) == {None, True, False} and None in widths
    vitals = [asdict(each) | {"restless": flag} for each, flag in zip(result.vitals, flags, strict=True)]
    return SimpleNamespace(vitals=vitals, flags=flags, beats=beats, widths=widths)


@pytest.fixture(scope="module")
def later(broker, postgres):
    """A node of the later release. Its record has an episode that this release wrote, and one of its own."""
    place, log = postgres.new_database(), uuid.uuid4().hex
    [earlier] = fill(place, beds=1, minutes=1)
    flags = "--nats", broker.url, "--nats-stream", log, "--data", place, "--device-share", 1
    with processes.serve(*flags, environment=LATER) as node, Bed("bed-1", node.ready().url) as bed:
        live, device = bed.subscribe(), bed.start(posture="prone")
        device.say("readings", index=0, spo2=97, pulse_rate=70)
        device.send(VALUES, size=500)
        device.end()
        live.wait_for("state", state="ended")
        with Rest(node.url) as rest:
            known = {"place": place, "log": log, "earlier": earlier, "episode": device.episode}
            yield SimpleNamespace(url=node.url, rest=rest, live=live, **known)


def joined(outputs, name):
    return [each for output in outputs for each in output[name]]


def assert_has_fields(outputs, shown):
    assert (joined(outputs, "vitals"), joined(outputs, "beat_widths")) == (shown.vitals, shown.widths)


def assert_has_columns(text, shown):
    """A table of samples has them last."""
    rows = list(csv.DictReader(io.StringIO(text)))
    assert "restless" in list(rows[0])[list(rows[0]).index("breath") :] and list(rows[0])[-1] == "beat_width"
    assert [rows[each["index"]]["restless"] for each in shown.vitals] == [
        {None: "", True: "1", False: "0"}[flag] for flag in shown.flags
    ]
    widths = {int(row["index"]): float(row["beat_width"]) for row in rows if row["beat_width"]}
    assert widths == {beat: width for beat, width in zip(shown.beats, shown.widths, strict=True) if width}


def assert_has_channel(path, shown):
    last = edfio.read_edf(path).signals[-1]
    flags = np.where(last.digital == -32768, np.nan, last.data)
    assert last.label == "Restless"
    np.testing.assert_allclose(flags, np.array(shown.flags, float), atol=1e-6)


def test_the_sockets_and_the_client_have_them_live_and_from_the_history(later, shown):
    assert_has_fields(later.live.of_type("output"), shown)
    with Subscriber(later.url, "bed-1", start=0) as subscriber:
        messages = []
        while (message := next(subscriber)).get("state") != "ended":
            messages.append(message)
    assert_has_fields([each for each in messages if each["type"] == "output"], shown)
    summary = later.rest.stream("bed-1")
    assert (summary["vitals"], summary["settings"]["posture"], messages[0]["posture"]) == (
        shown.vitals[-1],
        "prone",
        "prone",
    )


def test_rest_has_them_and_describes_them(later, shown):
    assert_has_fields([later.rest.separate(VALUES, RATE, posture="prone")], shown)
    with httpx.Client(base_url=later.url, timeout=PATIENCE, trust_env=False) as http:
        body = {"values": VALUES.tolist(), "sample_rate": RATE}
        assert_has_columns(http.post("/v1/separate", json=body, headers={"accept": "text/csv"}).text, shown)
        assert "'prone'" in http.post("/v1/separate", json=body | {"posture": "aloft"}).json()["message"]
        described = http.get("/openapi.json").json()
    schemas = described["components"]["schemas"]
    for model, name in [("Vitals", "restless"), ("Separation", "beat_widths"), ("Output", "beat_widths")]:
        assert name in schemas[model]["properties"]
    assert "posture" in [each["name"] for each in described["paths"]["/v1/separate"]["post"]["parameters"]]


def test_the_record_has_them_and_they_are_null_where_it_is_older(later, shown):
    assert_has_fields([later.rest.output(later.episode)], shown)
    part = later.rest.output(later.episode, start=shown.beats[3], stop=shown.beats[9])
    assert part["beat_widths"] == shown.widths[3:9]
    assert later.rest.episode(later.episode)["settings"]["posture"] == "prone"
    old = later.rest.output(later.earlier)
    assert [each["restless"] for each in old["vitals"]] == [None] * 60
    assert old["beats"] and old["beat_widths"] == [None] * len(old["beats"])
    assert later.rest.episode(later.earlier)["settings"]["posture"] == "any"


def test_the_records_exports_have_them(later, shown, tmp_path):
    for form in ("csv", "edf", "wfdb"):
        later.rest.export(later.episode, tmp_path / form, format=form)
    assert_has_columns((tmp_path / "csv").read_text(), shown)
    assert_has_channel(tmp_path / "edf", shown)
    with zipfile.ZipFile(tmp_path / "wfdb") as archive:
        archive.extractall(tmp_path)
    signals = wfdb.rdrecord(next(tmp_path.glob("*.hea")).with_suffix(""))
    assert signals.sig_name[-1] == "Restless"
    seconds = [each["index"] for each in shown.vitals]
    np.testing.assert_array_equal(signals.p_signal[seconds, -1], np.array(shown.flags, float))


def test_the_files_of_a_command_have_them(shown, tmp_path):
    np.savetxt(tmp_path / "pleth.csv", VALUES)
    line = f"separate pleth.csv --sample-rate {RATE} -o out.edf --vitals vitals.json --beats beats.csv"
    subprocess.run([*processes.PLETHFLOW, *line.split()], cwd=tmp_path, env=os.environ | LATER, check=True)
    assert_has_channel(tmp_path / "out.edf", shown)
    assert [row["restless"] for row in json.loads((tmp_path / "vitals.json").read_text())] == shown.flags
    np.testing.assert_allclose(pd.read_csv(tmp_path / "beats.csv")["beat_width"], np.array(shown.widths, float))


def test_every_setting_is_a_flag_and_an_argument_of_the_client():
    """These two name the settings themselves, for the sake of their help and their signature."""
    settings = {each.name for each in fields(plethflow.Settings)}
    assert settings <= inspect.signature(Device).parameters.keys()
    for name in ("send", "separate"):
        assert settings <= {option.name for option in main.get_command(None, name).params}


async def stored_entries(url, log):
    async with await nats.connect(url) as client:
        found, sequence = [], 0
        last = await client.jetstream().get_last_msg(log, f"{log}.log.bed-1")
        while sequence < last.seq:
            found.append((await client.jetstream().get_msg(log, sequence := sequence + 1)).data)
    return found


def test_the_first_release_reads_the_later_ones_log_and_record(later, shown, broker):
    vitals = [{name: each[name] for name in first_release.VITALS} for each in shown.vitals]
    entries = map(first_release.read_entry, asyncio.run(stored_entries(broker.url, later.log)))
    samples, beats, seconds, checkpoints = zip(*entries, strict=True)
    np.testing.assert_array_equal(np.concatenate(samples), VALUES)
    assert [beat for some in beats for beat in some] == shown.beats and any(checkpoints)
    assert [each for some in seconds for each in some] == vitals
    later.rest.output(later.episode)  # which has it copied from the log
    with closing(connect(later.place)) as database:
        assert first_release.read_record(database, later.episode) == (shown.beats, vitals, [(0, 97, 70)])


def test_this_release_and_the_later_one_serve_one_episode_in_turn(later, broker, stream, caplog):
    caplog.set_level("INFO", "plethflow")
    config = Config(port=0, nats=broker.url, nats_stream=later.log, device_share=1)
    with running(config) as node, Bed(stream, later.url, node.url) as bed:
        here, there, device = bed.subscribe(), bed.subscribe(url=later.url), bed.start(posture="prone")
        for url, start, stop in [(node.url, 0, 4000), (later.url, 4000, 8000)]:
            device.send(PLETH, start, stop)
            here.reach(stop - LAG)
            device = bed.start(url, episode=device.episode)
            assert device.answer["next_index"] == stop
        device.send(PLETH, 8000)
        device.end()
        for subscriber in (here, there):
            subscriber.wait_for("state", state="ended")
    assert "rebuilding" not in caplog.messages, "the later release's checkpoint was of use"
    assert_output(here.of_type("output"), PLETH)
    outputs = there.of_type("output")
    for each in joined(outputs, "vitals"):
        made_here = 4000 <= each["index"] + LAG < 8000
        assert each["restless"] is (None if made_here else (None, True, False)[each["index"] % 3])
    assert len(joined(outputs, "beat_widths")) == len(joined(outputs, "beats")) > 50

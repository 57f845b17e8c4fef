"""A file, a segment and a recorded episode have the same summary, by every way out."""

import json
import re
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from types import SimpleNamespace

import httpx
import numpy as np
import pandas as pd
import pytest

import plethflow
from plethflow.recordings import simulate
from plethflow.serving import observe, summarise
from plethflow_client import ClientError
from plethflow_client.blocking import Device, Rest
from plethflow_service.commands.separation_job import finding_figures
from plethflow_service.record import observing
from plethflow_service.record.place import connect
from plethflow_service.record.reading import Stretch
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from plethflow_service.ward.bed import Notice
from tests.kernels.summary.nights import breathing, night, saturation
from tests.processes import PATIENCE
from tests.service.commands.invoking import run

RATE, SECONDS = 50, 400
VALUES = simulate(SECONDS, RATE, depth=lambda time: 1.0 * (abs(time - 170) > 20), seed=2).values.round(4)
VALUES[360 * RATE : 370 * RATE] = np.nan
SPO2 = saturation(SECONDS, (170, 200, 88), (360, 370, np.nan))
TEXT = pd.DataFrame({"time": np.arange(len(VALUES)) / RATE, "pleth": VALUES, "SpO2": SPO2}).to_csv(index=False)


@pytest.fixture(scope="module")
def result():
    return plethflow.separate(VALUES, RATE)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    with running(Config(port=0, data=(folder := tmp_path_factory.mktemp("record")), device_share=1)) as server:
        about = {"patient": "Patient/7", "start_time": datetime(2025, 3, 1, 22, 58, tzinfo=UTC), "replay": True}
        with Device(server.url, "bed-1", sample_rate=RATE, **about) as device:
            for index in range(0, len(VALUES), 10 * RATE):
                device.send_readings(spo2=SPO2[index])
                device.send(VALUES[index : index + 10 * RATE])
        with Rest(server.url) as rest, httpx.Client(base_url=server.url, timeout=PATIENCE, trust_env=False) as http:
            yield SimpleNamespace(rest=rest, http=http, episode=device.episode, folder=str(folder))


def test_every_way_gives_the_same_summary(kept, result):
    wanted = asdict(result.summary(SPO2))
    assert wanted["desaturations"] == [{"index": 170 * RATE, "seconds": 30, "lowest": 88}] and wanted["variability"]
    assert kept.rest.summary(kept.episode) == wanted
    assert kept.rest.separate(VALUES, RATE, spo2=SPO2)["summary"] == wanted
    assert kept.rest.separate_file(TEXT.encode())["summary"] == wanted
    assert json.loads(run("separate - --json", input=TEXT).stdout)["summary"] == wanted


@pytest.mark.parametrize(("start", "stop"), [(180 * RATE + 3, 300 * RATE), (77, 77), (len(VALUES), len(VALUES))])
def test_a_stretch_of_the_record_is_judged_with_what_lies_around_it(kept, result, monkeypatch, start, stop):
    monkeypatch.setattr(observing, "SECONDS_AT_A_TIME", 47)
    wanted = asdict(summarise(observe(result, SPO2), start, stop))
    assert kept.rest.summary(kept.episode, start=start, stop=stop) == wanted
    assert kept.http.get(f"/v1/episodes/{kept.episode}/report", params={"from": start, "to": stop}).is_success


def test_nothing_is_judged_from_samples_that_came_at_a_wrong_rate(kept):
    stretch = Stretch(kept.episode, RATE, 0, len(VALUES))
    notice = Notice("1", "bed-1", kept.episode, "rate_mismatch", None, None, datetime.now(UTC), 100 * RATE)
    with closing(connect(kept.folder)) as database:
        seen = observing.gather(stretch, [observing.read_part(database, stretch)], [notice])
    summary = summarise(seen, 101 * RATE, len(VALUES))
    assert (summary.pulse_rate.shown, summary.no_breathing, summary.variability) == (0, None, None)
    assert summary.seconds_below_90 == 30 and summarise(seen, 0, 100 * RATE).pulse_rate.shown > 0.5


def test_refusals_name_the_mend(kept, monkeypatch):
    with pytest.raises(ClientError, match="spo2 must have a value for each of the 100 samples"):
        kept.rest.separate(VALUES[:100], RATE, spo2=[96, 95])
    monkeypatch.setattr("plethflow_service.server.routes.review.MOST_DAYS", 1 / 864)
    with pytest.raises(ClientError, match="5000 samples; give from and to"):
        kept.rest.summary(kept.episode)


def test_a_recorded_report_says_who_and_when(kept, tmp_path):
    page = kept.rest.report(kept.episode, tmp_path / "night.html", stop=300 * RATE, utc_offset=60).read_text()
    for words in (
        "Patient/7",
        "Sat 1 Mar 2025, 23:58:00 UTC+01:00",
        "Sun 2 Mar 2025, 00:03:00",
        "a part, a replay",
    ):
        assert words in page
    assert "to 88%, for 30 s from 00:00:50" in page and "<script" not in page


def test_a_segments_report_is_only_for_those_who_ask_for_nothing_else(kept):
    def answer(accept):
        return kept.http.post("/v1/separate?name=<b>.csv", content=TEXT, headers={"accept": accept})

    assert "<h1>&lt;b&gt;.csv</h1>" in answer("text/html").text
    assert answer("text/html, image/gif, */*").json()["readings"][170] == {
        "index": 8549,
        "spo2": 88,
        "pulse_rate": None,
    }


def test_separate_prints_it_and_writes_the_variability(result, tmp_path):
    said = run(f"separate - --variability {tmp_path}/windows.csv", input=TEXT).stdout
    assert re.search(r"SpO2 falls +1, lowest 88%, 30 s in all \(6 min could be judged\)", said)
    assert f"RMSSD {result.summary().variability.rmssd:.0f} ms" in said
    table, wanted = pd.read_csv(tmp_path / "windows.csv"), pd.DataFrame(result.variability())
    assert table.pop("time").tolist() == [0, 300] and table["lf"].notna().tolist() == [True, False]
    pd.testing.assert_frame_equal(table, wanted)
    assert re.search("SpO2 falls +not judged: no SpO2", run("separate - --sample-rate 50", input="1\n3\n2\n").stdout)


def test_each_column_of_a_study_has_its_figure():
    made = night(600, breaths=breathing(600, but=[(100, 140), (200, 212)]), irregular=[(450, 600)])
    assert finding_figures(made.summary(saturation(600, (120, 150, 88), (300, 310, 92)))) == {
        **{"irregular": 0.25, "irregular_stretches": 1, "sdnn": 0, "rmssd": 0, "variability_beats": 419},
        **{"no_breathing": 2, "no_breathing_seconds": 52, "no_breathing_longest": 40},
        **{"spo2_low": 88, "spo2_median": 96, "spo2_high": 96, "seconds_below_90": 30},
        **{"desaturations": 2, "desaturations_seconds": 40, "desaturations_lowest": 88},
        **{"judged_irregular": 600, "judged_variability": 419, "judged_no_breathing": 572},
        **{"judged_desaturations": 570, "judged_seconds_below_90": 600},
    }
    blank = finding_figures(night(60, no_signal=[(0, 60)]).summary())
    assert {value for name, value in blank.items() if not name.startswith("judged")} == {None}

"""The page that `--plot report.html` writes, in a real browser and in print."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import plethflow
from plethflow_service.exports.excerpt import Timeline
from plethflow_service.exports.report import explorable_html
from plethflow_service.exports.separation import Separation
from tests.kernels.summary.nights import RATE, breathing, night, saturation

MARKUP = "</script><img src=x>$title"
BREATHS = breathing(600, but=[(100, 120), (200, 240)])
NIGHT = night(600, breaths=BREATHS, irregular=[(300, 420)], no_signal=[(480, 540)])
NIGHT.input[:] = np.round(1e5 + 300 * NIGHT.input)
NIGHT.input[480 * RATE : 540 * RATE] = np.nan
SPO2 = saturation(600, (120, 135, 85), (220, 260, 91))


@pytest.fixture
def report(page, tmp_path):
    """Of a part that begins a minute into its file."""
    done, seen = Separation(NIGHT, plethflow.Settings(RATE), [MARKUP], Timeline(60 * RATE), SPO2), []
    (path := tmp_path / "report.html").write_bytes(explorable_html(done, MARKUP, (90, 120)))
    page.on("request", lambda request: seen.append(request.url))
    page.goto(path.as_uri())
    expect(page.locator("#span")).to_have_text("0:01:30 to 0:02:00")
    yield page
    assert seen == [path.as_uri()]


def test_the_sheet_has_the_counts_and_prints_on_one_page(report):
    assert [report.title(), *report.locator("h1, li").all_text_contents()] == [MARKUP] * 3
    expect(report.locator("tr.no_breathing td")).to_have_text(["2", "longest 40 s, 60 s in all", "85%8 min"])
    expect(report.locator(".strip h2")).to_have_text(
        ["The longest pause no breath seen for 40 s from 0:04:20", "The deepest fall to 85%, for 15 s from 0:03:00"]
    )
    rows = {"no_breathing": [100, 120, 200, 240], "desaturations": [120, 135, 220, 260]}
    for kind, wanted in (rows | {"irregular": [300, 420], "unread": [480, 540]}).items():
        lane = report.locator(f".row.{kind} > svg")
        whole, bars = lane.bounding_box(), [bar.bounding_box() for bar in lane.locator(".bar").all()]
        edges = [600 * (bar["x"] + end * bar["width"] - whole["x"]) / whole["width"] for bar in bars for end in (0, 1)]
        assert edges == pytest.approx(wanted, abs=2)
    assert not re.search("apnoea|index", report.inner_text("body"), re.I)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", report.pdf(format=paper))) == 1


def test_the_waveforms_zoom_and_go_to_a_finding(report):
    span, waves = report.locator("#span"), report.locator("#waves .u-over").first
    waves.hover()
    readout = report.locator("#waves h3 span").first
    expect(readout).to_contain_text("at 0:01:45.0")
    assert np.abs(NIGHT.input[2248:2253] - float(readout.text_content().split()[0])).min() < 1
    report.click("#all")
    expect(span).to_have_text("0:01:00 to 0:11:00")

    def drag(chart, start, end):
        places = [{"x": (share + 0.0008) * chart.bounding_box()["width"], "y": 20} for share in (start, end)]
        chart.drag_to(chart, source_position=places[0], target_position=places[1])

    drag(waves, 0.2, 0.4)
    expect(span).to_have_text("0:03:00 to 0:05:00")
    drag(report.locator("#trends .pulse > svg"), 0.5, 0.6)
    expect(span).to_have_text("0:06:00 to 0:07:00")
    report.select_option("#events", label="0:04:20 Pause, 40 s")
    expect(span).to_have_text("0:04:05 to 0:05:15")

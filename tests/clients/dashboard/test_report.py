"""The page that `--plot report.html` writes, in a real browser."""

import numpy as np
from playwright.sync_api import expect

import plethflow
from plethflow.recordings import simulate
from plethflow_service.exports.excerpt import Timeline
from plethflow_service.exports.report import report_html
from plethflow_service.exports.separation import Separation

MARKUP = "</script><img src=x>$title"


def test_the_page_stands_alone_and_zooms(page, tmp_path):
    values = np.where(np.arange(15_000) // 500 == 8, np.nan, np.round(1e5 + 300 * simulate(300, 50).values))
    done = Separation(plethflow.separate(values, 50), plethflow.Settings(50), [MARKUP], Timeline(3000))
    path = tmp_path / "report.html"
    path.write_bytes(report_html(done, MARKUP, {"Beats": MARKUP}, (90, 120)))
    seen = []
    page.on("request", lambda request: seen.append(request.url))
    page.goto(path.as_uri())
    span = page.locator("#span")
    expect(span).to_have_text("0:01:30 to 0:02:00")
    assert page.locator("h1, dd, li").all_text_contents() == [MARKUP] * 3

    waves = page.locator("#waves .u-over").first
    waves.hover()
    readout = page.locator("#waves h3 span").first
    expect(readout).to_contain_text("at 0:01:45.0")
    assert np.abs(values[2248:2253] - float(readout.text_content().split()[0])).min() < 1
    page.click("#all")
    expect(span).to_have_text("0:01:00 to 0:06:00")
    width = waves.bounding_box()["width"]
    waves.drag_to(waves, source_position={"x": 0.2015 * width, "y": 20}, target_position={"x": 0.4015 * width, "y": 20})
    expect(span).to_have_text("0:02:00 to 0:03:00")
    assert seen == [path.as_uri()]

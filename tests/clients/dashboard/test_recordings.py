"""Dropping a file on the page."""

import gzip
import io
import json
import re

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from plethflow import separate
from plethflow.recordings.simulator import simulate
from tests.clients.dashboard.scripted import DOT, RESPIRATION, ink

VALUES = simulate(90, 50, pulse_rate=80, respiration_rate=18).values.round(4)
UNTIMED = "pleth\n" + "".join(f"{value}\n" for value in VALUES)
TIMED = "time,pleth\n" + "".join(f"{index / 50},{value}\n" for index, value in enumerate(VALUES))

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_a_file_is_asked_about_shown_and_downloaded(page, server):
    page.goto(server.url)
    page.evaluate(DROP, ["<b>night.csv", UNTIMED])
    expect(page.get_by_role("alert")).to_contain_text("with the field “Sample rate”")
    page.get_by_label("Sample rate").fill("50")
    page.get_by_label("Column").fill("<i>absent")
    page.get_by_role("button", name="Separate").click()
    expect(page.get_by_role("alert")).to_contain_text("<i>absent")
    page.get_by_label("Column").fill("pleth")
    page.get_by_role("button", name="Separate").click()

    result = page.locator("[data-step=result]")
    expect(result.locator("h1")).to_have_text("<b>night.csv")
    expect(result.locator(".facts")).to_contain_text("1:30 long · 50\u00a0Hz")
    expect(result.locator(".notes")).to_contain_text("pleth")
    medians = result.locator("[data-field$=_rate] td:nth-child(2)", has_text=re.compile(r"\d"))
    expect(medians).to_have_count(2)
    assert [float(text) for text in medians.all_inner_texts()] == pytest.approx([80, 18], rel=0.08)
    ink(result.locator(".traces .respiration canvas"), RESPIRATION)
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    table = np.genfromtxt(download.value.path(), delimiter=",", names=True, usecols=range(5))
    np.testing.assert_allclose(table["pulse"], separate(VALUES, 50).pulse, atol=1e-5)
    result.get_by_role("button", name="Report").click()
    with page.expect_download() as download:
        page.get_by_text("Save as a file").click()
    assert "<h1>&lt;b&gt;night.csv</h1>" in download.value.path().read_text()

    page.evaluate(DROP, ["another.csv", UNTIMED])  # the last file's rate is not assumed
    expect(page.get_by_role("alert")).to_contain_text("sample rate")


def test_an_analyst_needs_no_viewers_token(page, guarded):
    server, tokens = guarded
    page.goto(f"{server.url}/#/recording")
    page.locator("#file").set_input_files({"name": "timed.csv", "mimeType": "text/csv", "buffer": TIMED.encode()})
    page.locator("#recording").get_by_label("Token").fill(tokens["analyst"])
    page.keyboard.press("Enter")
    expect(page.get_by_text("Recording, not live")).to_be_visible()


def test_a_binary_file_is_read_by_its_content_and_shown_with_its_breaths_and_clock(page, server):
    def with_breaths_and_a_clock(route):
        headers = {"content-type": route.request.headers["content-type"]}
        answer = httpx.post(route.request.url, content=packed, headers=headers, timeout=300, trust_env=False).json()
        route.fulfill(body=json.dumps(answer | {"breaths": list(range(0, 4500, 250)), "start_time": "23:59:30"}))

    np.save(array := io.BytesIO(), VALUES)
    packed = gzip.compress(array.getvalue())
    page.goto(f"{server.url}/#/recording")
    page.locator("#file").set_input_files({"name": "night.dat", "mimeType": "", "buffer": packed})
    expect(page.get_by_role("alert")).to_contain_text("sample rate")
    page.route("**/v1/separate?*", with_breaths_and_a_clock)
    page.get_by_label("Sample rate").fill("50")
    page.keyboard.press("Enter")
    result = page.locator("[data-step=result]")
    expect(result.locator(".facts")).to_contain_text("18 breaths")
    expect(result.locator(".range")).to_have_text("23:59:30 to 00:01:00 · 90 s")
    ink(result.locator(".traces .respiration canvas"), DOT)

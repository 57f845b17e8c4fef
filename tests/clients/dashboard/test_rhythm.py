"""An irregular pulse and the patient's age: on the ward and in review."""

import pytest
from playwright.sync_api import expect

import plethflow
from plethflow_client.blocking import Device
from tests.clients.dashboard.scripted import RATE, ink
from tests.clients.dashboard.test_recordings import DROP
from tests.clients.dashboard.test_review import point
from tests.service.wire import uneven_pleth

VALUES = uneven_pleth(RATE)
BAND = (0x35, 0x8F, 0xA1)


def irregular_span(result):
    """From the first such second to the last, as shares of the whole."""
    places = [entry.index / len(VALUES) for entry in result.vitals if entry.irregular]
    return places[0], places[-1]


def assert_marked(chart, colour, result):
    canvas, plot = chart.locator("canvas"), chart.locator(".u-over")
    across = ink(canvas, colour)[:, 0]
    whole, area = canvas.bounding_box(), plot.bounding_box()
    shares = (whole["x"] + across * whole["width"] - area["x"]) / area["width"]
    assert (shares.min(), shares.max()) == pytest.approx(irregular_span(result), abs=0.015)


def assert_reviewed(page, view, result):
    assert_marked(view.locator(".timeline"), BAND, result)
    for share, words in [(0.8, "irregular"), (0.35, "")]:
        page.mouse.click(*point(view.locator(".trends .pulse"), share))
        expect(view.locator(".rates .pulse .rhythm")).to_have_text(words)
        assert ("no diagnosis" in view.locator(".under").inner_text()) == bool(words)


def test_the_ward_and_the_bed_say_irregular_and_raise_nothing(page, ward):
    tile = ward.begin("bed-1", age="newborn")
    for changes, words in [
        ({"irregular": True}, "irregular"),
        ({"irregular": False}, ""),
        ({"irregular": True}, "irregular"),
        ({"irregular": None}, ""),
        ({"irregular": True}, "irregular"),
    ]:
        ward.output("bed-1", **changes)
        expect(tile.locator(".pulse .rhythm")).to_have_text(words)
    expect(tile.get_by_text("irregular")).to_be_visible()
    expect(tile).to_have_attribute("data-tone", "good")
    expect(page.locator("#notices")).to_be_hidden()
    tile.locator("a").click()
    expect(page.locator("#bed .facts")).to_contain_text("newborn")
    expect(page.locator("#bed").get_by_text("irregular")).to_be_visible()
    ward.send("state", stream="bed-1", state="disconnected")
    expect(page.locator("#bed").get_by_text("irregular")).to_have_count(0)


def test_review_shows_when_for_an_episode(page, start_server, tmp_path):
    url = start_server(data=tmp_path, device_share=1).url
    with Device(url, "bed-1", sample_rate=RATE, age="adult", replay=True) as device:
        device.send(VALUES)
    page.goto(f"{url}/#/episode/{device.episode}")
    expect(page.locator("#episode .facts")).to_contain_text("adult")
    assert_reviewed(page, page.locator("#episode"), plethflow.separate(VALUES, RATE, age="adult"))


def test_review_shows_when_for_a_file_whose_age_can_be_chosen(page, server):
    page.goto(server.url)
    page.evaluate(DROP, ["night.csv", "pleth\n" + "".join(f"{value}\n" for value in VALUES)])
    page.get_by_label("Sample rate").fill(str(RATE))
    page.get_by_role("combobox", name="Age").select_option("child")
    with page.expect_request("**/v1/separate?*age=child*"):
        page.get_by_role("button", name="Separate").click()
    view = page.locator("[data-step=result]")
    expect(view.locator(".facts")).to_contain_text("child")
    expect(view.locator(".events > ul")).to_contain_text("Irregular pulse")
    assert_reviewed(page, view, plethflow.separate(VALUES, RATE, age="child"))

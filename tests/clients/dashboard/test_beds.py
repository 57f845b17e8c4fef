"""What the page shows for what the server says."""

import numpy as np
from playwright.sync_api import expect

from tests.clients.dashboard.scripted import GREY, PULSE, RESPIRATION, ink

BLANK = {"pulse_rate": None, "respiration_rate": None}


def none(points):
    return not len(points)


def test_every_blank_is_dashes_with_a_reason(ward):
    tile = ward.begin("a")
    for changes, badge, values, reasons in [
        ({"status": "warming_up", **BLANK}, "Warming up", ["---", "---"], ["Warming up"] * 2),
        ({"status": "warming_up", "respiration_rate": None}, "Warming up", ["60", "---"], ["", "Warming up"]),
        ({}, "Live", ["60", "15"], ["", ""]),
        ({"respiration_rate": None}, "Pulse only", ["60", "---"], ["", "No breathing seen"]),
        ({"status": "no_signal", **BLANK}, "No signal", ["---", "---"], ["No signal: check probe"] * 2),
        ({"status": "poor_signal", **BLANK}, "Poor signal", ["---", "---"], ["Signal too poor"] * 2),
        ({"status": "motion", "respiration_rate": None}, "Movement", ["60", "---"], ["", "Too much movement"]),
        ({"status": "from_a_later_release", **BLANK}, "Unclear", ["---", "---"], ["Signal unclear"] * 2),
    ]:
        ward.output("a", **changes)
        expect(tile.locator(".reason")).to_have_text(reasons)
        expect(tile.locator(".value")).to_have_text(values)
        expect(tile.locator(".badge")).to_have_text(badge)


def test_a_bed_that_is_not_live_shows_no_number_and_no_colour(ward):
    tile = ward.begin("a")
    trace = tile.locator(".pulse canvas")
    ward.output("a", 5)
    ink(trace, PULSE)
    for state, badge in [("stalled", "No data"), ("disconnected", "Disconnected"), ("ended", "Ended")]:
        ward.send("state", stream="a", state=state)
        expect(tile.locator(".badge")).to_have_text(badge)
        expect(tile.locator(".value")).to_have_text(["---", "---"])
    ink(trace, PULSE, none)
    ink(trace, GREY)


def test_old_vitals_are_withdrawn_even_if_the_stream_says_live(page, server):
    page.goto(server.url)
    fresh, old = page.evaluate("""async () => {
      const { describeBed } = await import("/dashboard/model/status.js");
      const vitals = { status: "ok", pulse_rate: 60, respiration_rate: 15 };
      const bed = { state: "live", episode: { vitals }, vitalsTime: 0 };
      return [describeBed(bed, true, 1000).pulse, describeBed(bed, true, 6000).pulse];
    }""")
    assert fresh["rate"] == 60
    assert old == {"reason": "No data arriving"}


def test_a_gap_is_left_empty_and_faded_breathing_is_not_magnified(ward):
    tile = ward.begin("a")
    ward.output("a", 1, depth=0.02)
    ward.output("a", 2.5, skip=1, depth=0.02)
    across = ink(tile.locator(".pulse canvas"), PULSE, lambda points: (points[:, 0] > 0.8).any())[:, 0]
    assert (across < 0.2).any()
    assert not ((across > 0.21) & (across < 0.39)).any()  # the second second of five
    assert np.ptp(ink(tile.locator(".respiration canvas"), RESPIRATION)[:, 1]) < 0.04


def test_nothing_of_one_patient_is_shown_for_the_next(ward):
    tile = ward.begin("a")
    ward.output("a", 5)
    ink(tile.locator(".pulse canvas"), PULSE)
    ward.begin("a", "second")
    expect(tile.locator(".reason")).to_have_text(["Warming up"] * 2)
    for colour in (PULSE, GREY):
        ink(tile.locator(".pulse canvas"), colour, none)


def test_a_bed_in_full(ward, page):
    markup = "<img src=x onerror=alert(1)>"
    ward.begin("a", patient=markup).click()
    bed = page.locator("#bed")
    expect(bed.locator(".facts")).to_contain_text(f"{markup} · Lag 2.0 s")
    ward.output("a", 30)
    expect(bed.locator(".value")).to_have_text(["60", "15"])
    expect(bed.locator(".note")).to_have_text(["Quality 90%", "Quality 70%"])
    beats = ink(bed.locator(".traces .pulse canvas"), (0xEE, 0xF3, 0xF8))
    assert beats[:, 1].max() < 0.25  # on the crests
    assert np.ptp(ink(bed.locator(".traces .input canvas"), (0xC9, 0xD6, 0xE3))[:, 1]) > 0.6  # for all its offset
    assert np.ptp(ink(bed.locator(".portrait canvas"), PULSE), axis=0).min() > 0.1
    ink(bed.locator(".traces .respiration canvas"), RESPIRATION)
    ink(bed.locator(".trends .pulse canvas"), PULSE)
    ink(bed.locator(".trends .respiration canvas"), RESPIRATION)

    ward.send("warning", stream="a", code="rate_mismatch", message=markup)
    expect(bed.locator(".warning")).to_have_text(markup)
    expect(bed.locator(".value")).to_have_text(["---", "---"])
    ward.send("warning", stream="a", code="rate_restored", message="")
    expect(bed.locator(".value")).to_have_text(["60", "15"])


def test_fifty_beds_fit_one_screen_in_order(ward, page):
    page.set_viewport_size({"width": 1920, "height": 1080})
    names = [f"bed-{number}" for number in range(1, 51)]
    ward.send("streams", streams=names[::2])
    expect(page.locator(".tile")).to_have_count(25)
    ward.send("streams", streams=sorted(names))
    expect(page.locator(".tile h2")).to_have_text(names)
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)
    ward.send("streams", streams=[])
    expect(page.get_by_text("No beds yet")).to_be_visible()

"""What the page shows for what the server says."""

import numpy as np
from playwright.sync_api import expect

from tests.clients.dashboard.scripted import DOT, GREY, MARKUP, PULSE, RESPIRATION, ink

BLANK = {"pulse_rate": None, "respiration_rate": None}


def none(points):
    return not len(points)


def test_every_blank_is_dashes_with_a_reason(ward):
    tile = ward.begin("a")
    for changes, badge, values, reasons in [
        ({"status": "warming_up", **BLANK}, "Warming up", ["---", "---"], ["Warming up"] * 2),
        ({"status": "warming_up", "respiration_rate": None}, "Warming up", ["60", "---"], ["", "Warming up"]),
        ({}, "Live", ["60", "15"], ["", ""]),
        ({"respiration_rate": None}, "Pulse only", ["60", "---"], ["", "No rate found"]),
        ({"status": "no_signal", **BLANK}, "No signal", ["---", "---"], ["No signal: check probe"] * 2),
        ({"status": "poor_signal", **BLANK}, "Poor signal", ["---", "---"], ["Signal too poor"] * 2),
        ({"status": "motion", "respiration_rate": None}, "Movement", ["60", "---"], ["", "Too much movement"]),
        ({"status": "from_a_later_release", **BLANK}, "Unclear", ["---", "---"], ["Signal unclear"] * 2),
    ]:
        ward.output("a", **changes)
        expect(tile.locator(".lane .reason")).to_have_text(reasons)
        expect(tile.locator(".lane .value")).to_have_text(values)
        expect(tile.locator(".badge")).to_have_text(badge)


def test_a_bed_that_is_not_live_shows_no_number_and_no_colour(ward):
    tile = ward.begin("a")
    trace = tile.locator(".pulse canvas")
    ward.output("a", 5)
    ink(trace, PULSE)
    for state, badge in [("stalled", "No data"), ("disconnected", "Disconnected"), ("ended", "Ended")]:
        ward.send("state", stream="a", state=state)
        expect(tile.locator(".badge")).to_have_text(badge)
        expect(tile.locator(".lane .value")).to_have_text(["---", "---"])
    ink(trace, PULSE, none)
    ink(trace, GREY)


def test_old_vitals_are_withdrawn_even_if_the_stream_says_live(page, server):
    page.goto(server.url)
    fresh, old = page.evaluate("""async () => {
      const { describeBed } = await import("/dashboard/model/status.js");
      const vitals = { status: "ok", pulse_rate: 60, respiration_rate: 15 };
      const bed = { state: "live", episode: { vitals }, vitalsTime: 0, settings: {}, limits: {}, notices: [] };
      return [describeBed(bed, true, 1000).pulse, describeBed(bed, true, 6000).pulse];
    }""")
    assert fresh["rate"] == 60
    assert (old.get("rate"), old["reason"]) == (None, "No data arriving")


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
    expect(tile.locator(".lane .reason")).to_have_text(["Warming up"] * 2)
    for colour in (PULSE, GREY):
        ink(tile.locator(".pulse canvas"), colour, none)


def test_a_bed_in_full(ward, page):
    ward.begin("a", patient=MARKUP).click()
    bed = page.locator("#bed")
    expect(bed.locator(".facts")).to_contain_text(f"{MARKUP} · Lag 2.0 s")
    ward.output("a", 30)
    expect(bed.locator(".value:visible")).to_have_text(["60", "15"])
    expect(bed.locator(".note:visible")).to_have_text(["90% likely to be right", "70% likely to be right"])
    for lane in ("pulse", "respiration"):
        assert ink(bed.locator(f".traces .{lane} canvas"), DOT)[:, 1].max() < 0.3  # on the crests
    assert np.ptp(ink(bed.locator(".traces .input canvas"), (0xC9, 0xD6, 0xE3))[:, 1]) > 0.6  # for all its offset
    assert np.ptp(ink(bed.locator(".portrait canvas"), PULSE), axis=0).min() > 0.1
    ink(bed.locator(".traces .respiration canvas"), RESPIRATION)
    ink(bed.locator(".trends .pulse canvas"), PULSE)
    ink(bed.locator(".trends .respiration canvas"), RESPIRATION)

    ward.send("warning", stream="a", code="rate_mismatch", message=MARKUP)
    expect(bed.locator(".warning")).to_have_text(MARKUP)
    expect(bed.locator(".value:visible")).to_have_text(["---", "---"])
    ward.send("warning", stream="a", code="rate_restored", message="")
    expect(bed.locator(".value:visible")).to_have_text(["60", "15"])


def test_a_tile_dots_each_breath_and_no_other_crest(ward):
    trace = ward.begin("a").locator(".respiration canvas")
    ward.output("a", 10)
    ward.output("a", 8, respiration_rate=None)
    ink(trace, GREY, lambda points: (points[:, 0] > 0.85).any())
    assert set(np.round(20 * ink(trace, DOT)[:, 0])) == {0, 4, 8}  # seconds of twenty


def test_a_tile_has_its_label_quality_limits_and_the_devices_spo2_until_that_is_stale(ward):
    tile = ward.begin("a")
    ward.set_bed("a", MARKUP, {"respiration_rate": [8, 30], "pulse_rate": [None, 120]})
    ward.output("a", 1, pulse_quality=1.0)
    expect(tile.locator("h2")).to_have_text(MARKUP)
    expect(tile.locator(".lane .note")).to_have_text(["99% sure", "70% sure"])
    expect(tile.locator(".lane .limits span")).to_have_text(["120", "", "30", "8"])
    spo2 = tile.locator(".spo2")
    expect(spo2).to_be_hidden()
    ward.send("readings", stream="a", index=50, spo2=97, pulse_rate=None)
    ward.output("a", 10, pulse_rate=61)
    expect(tile.locator(".value")).to_have_text(["61", "15", "97"])
    expect(spo2.get_by_text("device\u2019s")).to_be_visible()
    ward.output("a", 1)
    expect(tile.locator(".value")).to_have_text(["60", "15", "---"])
    ward.send("readings", stream="a", index=600, spo2=95, pulse_rate=None)
    expect(spo2.locator(".value")).to_have_text("95")
    ward.send("state", stream="a", state="stalled")
    expect(spo2.locator(".value")).to_have_text("---")


def test_a_replay_is_never_called_live(ward):
    tile = ward.begin("a", replay=True)
    ward.output("a")
    expect(tile.locator(".badge")).to_have_text("Replay")

"""Reviewing the record of a real server."""

import csv
import json
import re
from dataclasses import asdict

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from plethflow import separate
from plethflow.recordings.simulator import simulate
from plethflow.serving import observe, summarise
from plethflow_client.messages import encode_samples
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.clients.dashboard.scripted import DOT, MARKUP, PULSE, RESPIRATION, ink
from tests.kernels.summary.nights import breathing, night, saturation
from tests.service.server.routes.test_ward_socket import RATE, device, until

SECONDS, PROBE_OFF = 600, (300, 360)
NIGHT = simulate(SECONDS, RATE).values.astype(np.float32)
NIGHT[PROBE_OFF[0] * RATE : PROBE_OFF[1] * RATE] = np.nan
START = {"start_time": "2025-03-01T18:25:00Z", "replay": True}  # five to midnight in the page's zone
STATUS, NOTICE = (0x9D, 0xAB, 0xBA), (0xFF, 0xA6, 0x3D)


def send(socket, seconds):
    for index in range(0, seconds * RATE, 10 * RATE):
        socket.send(encode_samples(index, NIGHT[index : index + 10 * RATE]))
        socket.send(json.dumps({"type": "readings", "index": index, "spo2": 96}))
    until(socket, "ack", next_index=seconds * RATE)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A server that has recorded a night on `icu-1`, and a moment a week later on `ward-2`."""
    with running(Config(port=0, data=str(tmp_path_factory.mktemp("record")), stall_after=600)) as server:
        for stream, seconds, start in [
            ("icu-1", SECONDS, START | {"patient": "Patient/anna"}),
            ("ward-2", 10, START | {"start_time": "2025-03-08T12:00:00Z"}),
        ]:
            with device(server, stream, **start) as socket:
                send(socket, seconds)
                socket.send(json.dumps({"type": "end"}))
                until(socket, "ended")
        yield server


def open_night(page, server, place=""):
    (found,) = httpx.get(f"{server.url}/v1/episodes?stream=icu-1", trust_env=False).json()["episodes"]
    page.goto(f"{server.url}/#/episode/{found['episode']}{place}")
    return page.locator("#episode")


def point(chart, share):
    """The place on the screen that is this share of the way across a chart's plot."""
    box = chart.locator(".u-over").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(page, chart, start, end):
    page.mouse.move(*point(chart, start))
    page.mouse.down()
    page.mouse.move(*point(chart, end), steps=2)
    page.mouse.up()


def spans(chart, colour):
    """The seconds of the night at which a chart of its whole trend has this colour."""
    box, plot = chart.locator("canvas").bounding_box(), chart.locator(".u-over").bounding_box()
    across = box["x"] + box["width"] * ink(chart.locator("canvas"), colour)[:, 0]
    return SECONDS * (across - plot["x"]) / plot["width"]


def test_episodes_are_found_by_bed_patient_and_day(page, recording):
    page.goto(f"{recording.url}/#/episodes?day=2025-03-02")  # which the night ran into
    found = page.locator("tbody a")
    expect(page.locator("#episodes tbody td")).to_have_text(
        ["Patient/anna", "Sat 1 Mar 2025 23:55", "Sun 2 Mar 2025 00:05", "10 min, replay", "Ended"]
    )
    search = page.get_by_role("search")
    for label, text, beds in [
        ("Day", "", ["ward-2", "icu-1"]),
        ("Bed", "w*-2", ["ward-2"]),
        ("Search", "ANNA", []),
        ("Bed", "", ["icu-1"]),
    ]:
        search.get_by_label(label).fill(text)
        expect(found).to_have_text(beds)
    found.click()
    expect(page.locator("#episode .facts")).to_contain_text("Patient/anna")
    page.get_by_role("link", name="Episodes").click()
    expect(search.get_by_label("Search")).to_have_value("ANNA")


def test_a_trend_shows_blanks_statuses_and_notices_and_zooms_down_to_beats(page, recording):
    review = open_night(page, recording)
    expect(review.locator(".range")).to_have_text("Sat 1 Mar 2025 23:55:00 to Sun 2 Mar 2025 00:05:00 · 10 min")
    trend = review.locator(".trends .pulse")
    rated = spans(trend, PULSE)
    assert rated.max() > 590
    assert not ((rated > PROBE_OFF[0] + 8) & (rated < PROBE_OFF[1])).any()
    for colour in (STATUS, NOTICE):
        covered = set(np.floor(spans(review.locator(".timeline"), colour)))
        assert covered >= set(range(PROBE_OFF[0] + 20, PROBE_OFF[1] - 10))
    review.get_by_role("button", name=re.compile(r"No signal\s*[56]\d s")).click()
    expect(review.locator(".moment")).to_have_text(re.compile(r"23:59:5\d|00:00:0\d"))

    drag(page, trend, 0.2, 0.4)
    expect(review.locator(".range")).to_have_text(re.compile(r"23:5[67]:\d\d to 23:5[89]:\d\d · 2 min"))
    for _ in range(3):
        page.keyboard.press("+")
    expect(review.get_by_role("button", name="5 s")).to_have_attribute("aria-pressed", "true")
    expect(review.locator("[aria-busy=true]")).to_have_count(0)
    expect(page).to_have_url(re.compile(r"span=5&"))
    at = float(re.search(r"at=([\d.]+)", page.url)[1])
    result = separate(NIGHT[: 200 * RATE], RATE)
    vitals = result.vitals[int(at) - 1]
    shown = [float(text) for text in review.locator(".value").all_inner_texts()]
    assert shown == pytest.approx([vitals.pulse_rate, vitals.respiration_rate, 96], abs=1)

    page.reload()  # the address holds the place
    expect(review.locator(".range")).to_contain_text("· 5 s")
    lane = review.locator(".traces .pulse")
    dots = at - 2.5 + (spans(lane, DOT) / SECONDS) * 5
    assert np.ptp(dots) > 3
    assert np.abs(dots[:, None] - np.asarray(result.beats) / RATE).min(axis=1).max() < 0.1
    ink(review.locator(".traces .respiration canvas"), RESPIRATION)


def test_a_mark_stays_text_and_the_part_in_view_is_exported(tablet, recording):
    page = tablet
    review = open_night(page, recording, "?at=100&span=10&from=60&to=180")
    expect(review.locator(".moment")).to_contain_text("23:56:40")
    page.touchscreen.tap(*point(review.locator(".trends .pulse"), 0.755))
    expect(review.locator(".moment")).to_contain_text("23:57:30")
    review.get_by_text("Add mark").tap()
    page.get_by_label("What happened").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(review.locator(".events [data-kind=mark]")).to_have_text(f"23:57:30{MARKUP}")

    review.get_by_text("Export").tap()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").tap()
    assert download.value.suggested_filename.endswith(".csv")
    with download.value.path().open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["index"]) for row in rows] == list(range(60 * RATE, 180 * RATE))
    assert [(int(row["index"]) // RATE, row["mark"]) for row in rows if row["mark"]] == [(150, MARKUP)]


def test_a_live_bed_has_its_trend_on_a_new_page_and_scrolls_back(page, recording, stream):
    page.clock.set_fixed_time(1000)  # so that these vitals do not grow old
    with device(recording, stream, replay=True, start_time="2025-01-01T00:00:00Z") as socket:
        send(socket, 290)
        page.goto(f"{recording.url}/#/bed/{stream}")
        trend = page.locator("#bed .trends .pulse canvas")
        ink(trend, PULSE, lambda points: len(points) and np.ptp(points[:, 0]) > 0.6)  # the socket replays a fifth
        drag(page, page.locator("#bed .traces .pulse"), 0.1, 0.95)
        review = page.locator("#episode")
        expect(review.locator(".moment")).to_have_text(re.compile(r"05:34:[12]\d"))
        ink(review.locator(".traces .pulse canvas"), PULSE)
        page.keyboard.press("Home")
        expect(review.locator(".moment")).to_contain_text("05:30:00")
        # On a slow machine, this device has been silent for long enough to be lost.
        review.get_by_role("link", name=re.compile(r"Back to live: (pulse \d+, breathing \d+|Device lost)")).click()
        expect(page.locator("#bed h1")).to_have_text(stream)


def test_times_follow_a_pause_and_rates_at_a_wrong_sample_rate_are_withheld(page, recording):
    def amend(route):
        details = route.fetch().json()
        details["clock"].append({"index": 200 * RATE, "time": "2025-03-01T19:28:20Z"})
        details["notices"][0] |= {"kind": "rate_mismatch", "index": 400 * RATE, "until_index": SECONDS * RATE}
        route.fulfill(json=details)

    page.route(re.compile(r"/v1/episodes/\w+$"), amend)
    review = open_night(page, recording, "?at=500")
    expect(review.locator(".moment")).to_have_text("Sun 2 Mar 2025 01:03:20")
    expect(review.locator(".events")).to_contain_text("No samples for 1 h 0 min")
    expect(review.locator(".reason:visible")).to_have_text(["Wrong sample rate"] * 2)
    assert spans(review.locator(".trends .pulse"), PULSE).max() < 402
    ticks = page.evaluate("""async () => {
      const { Clock } = await import("/dashboard/model/clock.js");
      const anchors = [{ index: 0, time: "2025-03-01T18:25:10Z" }, { index: 7200, time: "2025-03-01T22:00:00Z" }];
      const clock = new Clock(anchors, 1);
      return clock.ticks(0, 10000, 3600).map((second) => [second, clock.tickLabel(second, 3600)]);
    }""")
    assert ticks == [[290, "2 Mar"], [3890, "01:00"], [9000, "04:00"]]


@pytest.fixture
def eventful(page, recording):
    """The night in review, with the summaries of one that was written down."""
    made = night(SECONDS, rate=RATE, breaths=breathing(SECONDS, but=[(100, 120), (400, 452)]), irregular=[(500, 560)])
    seen = observe(made, saturation(SECONDS, (420, 460, 87), rate=RATE))

    def sum_up(route):
        query = httpx.URL(route.request.url).params
        route.fulfill(json=asdict(summarise(seen, int(query["from"]), int(query["to"]))))

    page.route("**/summary?*", sum_up)
    review = open_night(page, recording)
    expect(review.locator(".scope")).to_have_text("of all 10 min")
    return review


def test_the_summary_follows_the_stretch_in_view_and_its_report_opens(page, eventful):
    pauses, falls = (eventful.locator(f"[data-field={name}] td") for name in ("no_breathing", "desaturations"))
    expect(pauses).to_have_text(["2", "up to 52 s", "9 min"])
    expect(falls).to_have_text(["1", "to 87%", "9 min"])
    drag(page, eventful.locator(".trends .pulse"), 0.1, 0.42)
    expect(eventful.locator(".scope")).to_have_text("of the 3 min in view")
    expect(pauses).to_have_text(["1", "up to 20 s", "3 min"])
    expect(falls).to_have_text(["0", "", "3 min"])

    eventful.get_by_role("button", name="Report").click()
    with page.expect_popup() as opened:
        page.get_by_text("Open to print").click()
    expect(opened.value.locator("dl")).to_contain_text(re.compile(r"1 Mar 2025, 23:5[56]:\d\d UTC\+05:30.*3 min.*anna"))
    expect(opened.value.locator("dl")).to_have_css("display", "grid")  # the dashboard's policy lets its style through


def test_a_finding_is_a_click_or_a_key_from_its_waveforms(page, eventful):
    moment = eventful.locator(".moment")
    timeline = eventful.locator(".timeline")
    marked = spans(timeline, RESPIRATION)
    assert (marked.min(), marked.max()) == pytest.approx((100, 452), abs=3)
    eventful.get_by_role("button", name=re.compile(r"Pause, no breath seen\s*52 s")).click()
    expect(moment).to_contain_text("00:01:40")
    expect(eventful.get_by_role("button", name="2 min", exact=True)).to_have_attribute("aria-pressed", "true")
    for key, time, words in [
        ("j", "00:02:00", "fell to 87%"),
        ("j", "00:03:20", "Irregular"),
        ("k", "00:02:00", "87%"),
    ]:
        page.keyboard.press(key)
        expect(moment).to_contain_text(time)
        expect(eventful.locator(".events [aria-current]")).to_contain_text(words)

    page.mouse.click(point(timeline, 122 / SECONDS)[0], timeline.locator(".u-over").bounding_box()["y"] + 7)
    expect(moment).to_contain_text("23:56:40")
    eventful.get_by_label("Events to list").select_option("SpO₂ falls")
    expect(eventful.locator(".events li")).to_have_count(1)
    eventful.get_by_label("Events to list").press("j")
    expect(moment).to_contain_text("00:02:00")


def test_a_summary_that_did_not_arrive_is_said_and_asked_for_again(page, recording):
    page.route("**/summary?*", lambda route: route.abort(), times=1)
    review = open_night(page, recording)
    expect(review.locator(".summary .refusal")).to_contain_text("did not arrive")
    page.keyboard.press("End")
    expect(review.locator("[data-field=spo2] td")).to_have_text(["96", "96 to 96", "100%"])


def test_what_the_record_lacks_is_said(page, server, recording):
    page.goto(f"{server.url}/#/episodes")
    expect(page.get_by_role("heading", name="This server keeps no record")).to_be_visible()
    page.goto(f"{recording.url}/#/episode/abc123")
    expect(page.get_by_role("alert")).to_contain_text("no such episode")

"""Notices, order and filter on the ward, and what staff can do there."""

import json
import re

import httpx
from playwright.sync_api import expect

from tests.clients.dashboard.scripted import MARKUP, RATE, notice
from tests.service.server.routes.test_ward_socket import device, until


def test_a_dead_devices_bed_stays_and_says_for_how_long_by_the_servers_clock(ward, page):
    tile = ward.begin("a")
    ward.output("a")
    ward.set_bed("a", notices=[notice("device_lost", ago=3 * 3600 + 600)])
    ward.send("streams", streams=[])  # as when the server drops the episode
    expect(tile.locator(".chip")).to_have_text(re.compile(r"^Device lost 3 h (9|10) min$"))
    expect(tile.locator(".badge")).to_have_text("Device lost")
    expect(tile.locator(".lane .value")).to_have_text(["---", "---"])
    expect(page.locator("#census")).to_have_text("1 bed · 1 to check")
    ward.send("beds", beds=[], gone=["a"])
    expect(page.get_by_text("No beds yet")).to_be_visible()


def test_no_breathing_has_a_duration_and_is_counted(ward, page):
    tile = ward.begin("a")
    ward.output("a", 5)
    ward.output("a", 13, respiration_rate=None)
    expect(tile.locator(".respiration .reason")).to_have_text("No breathing seen for 12 s")
    expect(page.locator("#census")).to_have_text("1 bed · 1 with pulse only")
    ward.output("a", 18, respiration_rate=None)
    ward.set_bed("a", notices=[notice("no_breathing", ago=86400, index=5 * RATE)])  # the device's clock is a day out
    expect(tile.locator(".chip")).to_have_text("No breathing seen 30 s")
    expect(page.locator("#census")).to_have_text("1 bed · 1 to check · 1 with pulse only")

    late = ward.begin("b")
    ward.output("b", 12, skip=100, respiration_rate=None)
    expect(late.locator(".respiration .reason")).to_have_text("No breathing seen for 11 s+")
    ward.output("b", 3, respiration_rate=None, breaths=[113 * RATE])
    expect(late.locator(".respiration .reason")).to_have_text("No rate found")


def test_each_kind_of_notice_differs_by_more_than_colour(ward, page):
    tile = ward.begin("a")
    ward.output("a", 21)
    notices = [
        notice("limit", measure="respiration_rate", side="high", acknowledged=True),
        notice("no_signal", ago=500, lasted=45, count=3),
        notice("of_a_later_release"),
    ]
    ward.set_bed("a", notices=notices)
    expect(tile.locator(".chip").last).to_have_text("Breathing high 20 s +1")
    expect(tile.locator("[data-beyond=high] .value")).to_have_text("15")
    page.keyboard.press("n")
    rows = page.get_by_role("dialog").locator("li")
    expect(rows.locator(".badge")).to_have_text(["of a later release", "Breathing high", "No signal \u00d73"])
    expect(rows.last).to_contain_text("45 s, over")
    assert len({use.get_attribute("href") for use in rows.locator("use").all()}) == 3


def test_the_order_and_the_filter_live_in_the_address_and_keys_work_them(ward, page):
    for name in ("icu-10", "icu-2", "ward-1"):
        ward.set_bed(name, notices=[notice("device_lost", id=name)] if name != "icu-2" else [])
    ward.set_bed("x", "ICU-1 (side)")
    titles = page.locator(".tile h2")
    expect(titles).to_have_text(["ICU-1 (side)", "icu-2", "icu-10", "ward-1"])
    page.keyboard.press("/")
    page.keyboard.type("icu-?, *10, (SIDE")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(titles).to_have_text(["icu-10", "ICU-1 (side)", "icu-2"])
    expect(page.locator("#census")).to_have_text("3 of 4 beds · 1 to check · 1 hidden to check")
    address = page.url
    assert address.endswith("&sort=attention")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#bed h1")).to_have_text("ICU-1 (side)")
    page.keyboard.press("Escape")
    expect(page).to_have_url(address)
    page.evaluate("hash => location.hash = hash", f"#/?beds={'*' * 200}w*1")
    expect(titles).to_have_text(["ward-1"])


def test_sixty_four_beds_fit_one_screen_in_order(ward, page):
    page.set_viewport_size({"width": 1920, "height": 1080})
    names = [f"bed-{number}" for number in range(1, 65)]
    beds = [{"stream": name, "label": None, "limits": {}, "notices": []} for name in sorted(names)]
    ward.send("beds", beds=beds[::2], gone=[])
    expect(page.locator(".tile")).to_have_count(32)
    ward.send("beds", beds=beds[1::2], gone=[])
    expect(page.locator(".tile h2")).to_have_text(names)
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)


def test_staff_acknowledge_a_crashed_logger_and_set_up_its_bed_by_touch(tablet, guarded, stream):
    (server, tokens), page = guarded, tablet
    with device(server, stream, token=tokens["device"]) as socket:
        socket.send(json.dumps({"type": "end", "reason": "source_lost"}))
        until(socket, "ended")
    page.goto(f"{server.url}/#/?beds={stream}")
    page.locator("#sign-in").get_by_label("Token").fill(tokens["viewer"])
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Device lost").tap()
    page.get_by_role("button", name="Acknowledge", exact=True).tap()
    prompt = page.locator("#staff-dialog")
    prompt.get_by_role("button", name="Cancel").tap()
    expect(page.get_by_role("alert")).to_contain_text("Nothing was changed")
    page.get_by_role("button", name="Acknowledge", exact=True).tap()
    prompt.get_by_label("Token").fill(tokens["staff"])
    prompt.get_by_role("button", name="Continue").tap()
    expect(page.get_by_text("Nothing is listed")).to_be_visible()
    page.get_by_role("button", name="Close").tap()

    page.locator(".tile").tap()
    page.get_by_role("button", name="Label and limits").tap()
    form = page.get_by_role("dialog")
    for label, text in [("Label", MARKUP), ("Breathing low", "30"), ("Breathing high", "8")]:
        form.get_by_label(label, exact=True).fill(text)
    form.get_by_text("Save").tap()
    expect(form.get_by_role("alert")).to_contain_text("the low one less")
    form.get_by_label("Breathing high").fill("")
    form.get_by_text("Save").tap()
    expect(page.locator("#bed h1")).to_have_text(MARKUP)
    answer = httpx.get(
        f"{server.url}/v1/beds", headers={"authorization": f"Bearer {tokens['viewer']}"}, trust_env=False
    )
    (bed,) = (bed for bed in answer.json()["beds"] if bed["stream"] == stream)
    assert (bed["limits"], bed["notices"]) == ({"respiration_rate": [30, None]}, [])

    page.get_by_role("button", name="Label and limits").tap()
    form.get_by_text("Take off the ward").tap()
    expect(page.locator("#ward")).to_be_visible()
    expect(page.locator(".tile")).to_have_count(0)

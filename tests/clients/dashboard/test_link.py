"""From a device to the screen, and what happens when the link between them fails or needs a token."""

import json

import pytest
from playwright.sync_api import expect

from plethflow import separate
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.clients.dashboard.scripted import PULSE, RESPIRATION, ink
from tests.processes import until
from tests.service.server.routes.test_ward_socket import RATE, VALUES, device


def test_a_device_reaches_the_screen_and_the_page_outlives_its_server(page, start_server):
    with running(Config(port=0, stall_after=60)) as server, device(server, "before", 60):
        page.clock.set_fixed_time(1000)  # so that these vitals do not grow old on a slow machine
        page.goto(server.url)
        ink(page.locator(".tile .pulse canvas"), PULSE)
        ink(page.locator(".tile .respiration canvas"), RESPIRATION)
        latest = separate(VALUES, RATE).vitals[57]  # 60 s are in, less the lag
        shown = [float(text) for text in page.locator(".lane .value").all_inner_texts()]
        assert shown == pytest.approx([latest.pulse_rate, latest.respiration_rate], abs=0.5)
    expect(page.get_by_role("alert")).to_contain_text("No link to the server")
    expect(page.locator(".tile .badge")).to_have_text("No link")
    expect(page.locator(".lane .value")).to_have_text(["---", "---"])

    with device(start_server(port=int(server.url.rpartition(":")[2])), "after"):
        expect(page.locator("#census")).to_contain_text("2 beds · ")  # the server forgot one; the screen did not
        expect(page.locator("[data-stream=before] .badge")).to_have_text("Missing")
        expect(page.locator("#lost")).to_be_hidden()
        page.get_by_role("button", name="Not on the server").click()
        page.get_by_role("button", name="Dismiss").click()
        expect(page.locator(".tile h2")).to_have_text(["after"])


def test_a_server_that_is_not_ready_never_looks_like_an_empty_ward(page, server):
    def with_trouble(socket):
        def relay(text):
            message = json.loads(text)
            if message["type"] == "tick":
                socket.send(json.dumps(message | {"trouble": trouble}))

        socket.connect_to_server().on_message(relay)

    trouble = "the kernels are being compiled"
    page.clock.set_fixed_time(1000)
    page.route_web_socket("**/v1/ward", with_trouble)
    page.goto(server.url)
    expect(page.get_by_role("alert")).to_contain_text(trouble)
    expect(page.locator("#link")).to_have_text("Not ready")
    expect(page.locator("#census")).to_be_empty()
    expect(page.get_by_text("No beds yet")).to_be_hidden()
    trouble = None
    expect(page.get_by_text("No beds yet")).to_be_visible()


def test_a_failing_record_is_told_while_the_rates_go_on(ward, page):
    tile = ward.begin("a")
    ward.send("warning", code="record_failing", message="the disk is full")
    ward.output("a")
    expect(page.get_by_role("alert")).to_have_text("The record is failing the disk is full")
    expect(tile.locator(".lane .value")).to_have_text(["60", "15"])
    ward.send("warning", code="record_restored", message="")
    expect(page.locator("#trouble")).to_be_hidden()


def test_a_link_that_is_open_but_behind_or_silent_counts_as_lost(page, server):
    sockets = []
    page.clock.set_fixed_time(1000)
    page.route_web_socket("**/v1/ward", lambda socket: sockets.append(socket))
    page.goto(server.url)

    def tick_until(time, done):
        def tick():
            page.evaluate("() => new Promise(requestAnimationFrame)")
            if not (over := done()) and sockets:
                sockets[-1].send(f'{{"type": "tick", "time": {time}}}')
            return over

        until(tick)

    def connected():
        return page.locator("#link").inner_text() == "Connected"

    tick_until(0, connected)
    page.clock.set_fixed_time(1010)
    tick_until(1, lambda: len(sockets) > 1)  # these keep coming, but nine seconds late
    tick_until(0, connected)
    expect(page.locator("#link")).to_have_text("No link")


def test_a_token_is_asked_for_kept_out_of_addresses_and_can_be_forgotten(page, guarded, stream):
    server, tokens = guarded
    addresses = []
    page.on("websocket", lambda socket: addresses.append(socket.url))
    page.on("request", lambda request: addresses.append(request.url))
    prompt = page.locator("#sign-in")
    with device(server, stream, token=tokens["device"]):
        page.goto(server.url)
        for token, refusal in [("guess", "not known"), (tokens["analyst"], "role viewer")]:
            prompt.get_by_label("Token").fill(token)
            prompt.get_by_role("button").click()
            expect(prompt.get_by_role("alert")).to_contain_text(refusal)
        prompt.get_by_label("Token").fill(f" {tokens['viewer']} ")
        prompt.get_by_role("button").click()
        expect(page.get_by_role("link", name=stream)).to_be_visible()
        page.reload()
        expect(page.get_by_role("link", name=stream)).to_be_visible()
        page.get_by_text("Forget token").click()
        expect(prompt).to_be_visible()
    assert not any(token in address for token in tokens.values() for address in addresses)

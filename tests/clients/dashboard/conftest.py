"""Real Chromium, on pages from real servers."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.clients.dashboard.scripted import ScriptedWard

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")  # no wider: Playwright's event loop would be in the way of asynchronous tests
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("the dashboard's tests need chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])


def watched_page(browser, **device):
    """A page that fails its test on a script error, a breach of the security policy or a request to another host."""
    faults = []
    # A zone that is no whole hours from UTC shows up a time that is worked out in the wrong one.
    with browser.new_context(timezone_id="Asia/Kolkata", **device) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
        yield page
    assert not faults


@pytest.fixture
def page(browser):
    yield from watched_page(browser, viewport={"width": 1280, "height": 800})


@pytest.fixture
def tablet(browser):
    yield from watched_page(browser, viewport={"width": 820, "height": 1180}, has_touch=True)


@pytest.fixture
def ward(page, start_server):
    return ScriptedWard(page, start_server().url)

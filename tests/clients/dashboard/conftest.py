"""Real Chromium, on pages from real servers."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.clients.dashboard.scripted import ScriptedWard
from tests.processes import PATIENCE, chromium

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="package")  # no wider: Playwright's event loop would be in the way of asynchronous tests
def browser():
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium(), args=["--disable-gpu", "--disable-quic"])
        yield launched
        launched.close()


def watched_page(browser, **device):
    """A page that fails its test on a script error, a breach of the security policy or a request to another host."""
    faults = []
    # A zone that is no whole hours from UTC shows up a time that is worked out in the wrong one.
    with browser.new_context(timezone_id="Asia/Kolkata", **device) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("http://127.0.0.1:", "blob:http://127.0.0.1:", "file:"))
                or faults.append(request.url)
            ),
        )
        yield page
    assert not faults


@pytest.fixture
def page(browser):
    yield from watched_page(browser, viewport={"width": 1280, "height": 800})


@pytest.fixture
def tablet(browser):
    yield from watched_page(browser, viewport={"width": 820, "height": 1180}, has_touch=True)


@pytest.fixture
def ward(page, server):
    return ScriptedWard(page, server.url)

"""How smoothly the dashboard draws a ward, and one bed, in headless Chromium without a GPU.

python -m tests.benchmarks.dashboard [--beds 64] [--seconds 20]
"""

import argparse
import json
import threading
import time
from contextlib import ExitStack, contextmanager

import numpy as np
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

from plethflow.recordings.simulator import simulate
from plethflow_client.messages import encode_samples
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.processes import chromium

RATE, CHUNK, HEAD_START, SETTLE = 125, 32, 60, 5

FRAME_TIMES = """(seconds) => new Promise((done) => {
  const times = [];
  requestAnimationFrame(function frame(now) {
    times.push(now);
    if (now - times[0] < 1000 * seconds) requestAnimationFrame(frame);
    else done(times);
  });
})"""


@contextmanager
def devices(url, count, seconds):
    """Simulated beds that already have a minute behind them, and go on in real time for at most `seconds`."""
    rates = np.linspace(55, 150, count)
    beds = [simulate(HEAD_START + seconds, RATE, pulse_rate=rate, respiration_rate=rate / 4).values for rate in rates]
    stop = threading.Event()

    def play():
        began = time.monotonic()
        for index in range(HEAD_START * RATE, len(beds[0]), CHUNK):
            if stop.wait(began + index / RATE - HEAD_START - time.monotonic()):
                return
            for socket, values in zip(sockets, beds, strict=True):
                socket.send(encode_samples(index, values[index : index + CHUNK]))
                if index % RATE < CHUNK:
                    socket.send(json.dumps({"type": "readings", "index": index, "spo2": 97}))

    with ExitStack() as stack:
        sockets = []
        for number, values in enumerate(beds, 1):
            address = f"{url.replace('http', 'ws')}/v1/streams/bed-{number}/ingest"
            sockets.append(socket := stack.enter_context(connect(address, proxy=None, max_queue=None)))
            socket.send(json.dumps({"type": "start", "sample_rate": RATE}))
            for index in range(0, HEAD_START * RATE, 10 * RATE):
                socket.send(encode_samples(index, values[index : index + 10 * RATE]))
        (player := threading.Thread(target=play)).start()
        stack.callback(player.join)
        stack.callback(stop.set)
        yield


def measure(page, label, seconds):
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy():
        return {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}["ThreadTime"]

    page.wait_for_timeout(1000 * SETTLE)
    before = busy()
    gaps = np.diff(page.evaluate(FRAME_TIMES, seconds))
    share = (busy() - before) / seconds
    print(
        f"{label}: {len(gaps) / seconds:.0f} frames a second, 99th percentile {np.percentile(gaps, 99):.0f} ms, "
        f"longest {gaps.max():.0f} ms; the page's thread takes {share:.0%} of a core"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=64)
    parser.add_argument("--seconds", type=int, default=20)
    options = parser.parse_args()
    with (
        running(Config(port=0)) as server,
        devices(server.url, options.beds, 2 * (options.seconds + SETTLE) + 60),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium(), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(server.url)
        measure(page, f"ward of {options.beds}", options.seconds)
        page.locator(".tile").first.click()
        measure(page, "one bed", options.seconds)


if __name__ == "__main__":
    main()

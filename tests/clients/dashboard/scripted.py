"""A page whose beds say exactly what a test wants, and a way to see what its canvases show."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
from playwright.sync_api import expect

RATE = 50
PULSE, RESPIRATION, GREY = (0x4F, 0xDC, 0xF5), (0xF7, 0xE0, 0x5E), (0x65, 0x73, 0x82)
DOT = (0xEE, 0xF3, 0xF8)
MARKUP = "<img src=x onerror=alert(1)>"

_INK = """(canvas, colour) => {
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const points = [];
  for (let i = 0; i < data.length; i += 4) {
    const matches = data[i + 3] > 128 && colour.every((level, k) => Math.abs(data[i + k] - level) < 6);
    if (matches) points.push([((i / 4) % width) / width, i / 4 / width / height]);
  }
  return points;
}"""


def ink(canvas, colour, done=len):
    """Where a canvas has this colour, as rows of x and y from 0 to 1, on the first frame for which `done` holds."""
    for _ in range(600):
        canvas.evaluate("() => new Promise(requestAnimationFrame)")
        if done(points := np.reshape(canvas.evaluate(_INK, list(colour)), (-1, 2))):
            return points
    raise AssertionError("the canvas never showed what was expected")


def notice(kind, ago=0, lasted=None, **fields):
    """One that began `ago` seconds back by the server's clock, and is over if it has `lasted` so many."""
    since = datetime.now(UTC) - timedelta(seconds=ago)
    until = lasted and (since + timedelta(seconds=lasted)).isoformat()
    usual = {"id": kind, "episode": "first", "measure": None, "side": None, "index": 0, "count": 1}
    return {"kind": kind, "since": since.isoformat(), "until": until, "acknowledged": False, **usual, **fields}


class ScriptedWard:
    """Adds messages to the socket of an empty server, which keeps the link alive. The page's clock stands still."""

    def __init__(self, page, url):
        self.page, self._ends = page, {}
        page.clock.set_fixed_time(1_700_000_000)
        page.route_web_socket("**/v1/ward", self._join)
        page.goto(url)
        expect(page.locator("#link")).to_have_text("Connected")

    def _join(self, socket):
        self._socket = socket
        socket.connect_to_server()

    def send(self, kind, **fields):
        self._socket.send(json.dumps({"type": kind, **fields}))

    def set_bed(self, stream, label=None, limits=None, notices=()):
        """List a bed, and return its tile."""
        bed = {"stream": stream, "label": label, "limits": limits or {}, "notices": notices}
        self.send("beds", beds=[bed], gone=[])
        return self.page.locator(f".tile[data-stream={stream}]")

    def begin(self, stream, episode="first", **fields):
        """Start an episode, and return the bed's tile."""
        self._ends[stream] = 0
        self.send("streams", streams=list(self._ends))
        tile = self.set_bed(stream)
        self.send("episode", stream=stream, episode=episode, sample_rate=RATE, lag_samples=2 * RATE, **fields)
        self.send("state", stream=stream, state="live")
        expect(tile).to_be_visible()
        return tile

    def output(self, stream, seconds=1, *, skip=0, depth=1.0, **changes):
        """Send the next seconds of a steady patient, after `skip` seconds that never arrive."""
        first = self._ends[stream] + round(skip * RATE)
        index = np.arange(first, first + round(seconds * RATE))
        self._ends[stream] = int(index[-1]) + 1
        angle = 2 * np.pi * index / RATE
        signals = {
            "input": 5e7 + np.cos(angle),
            "pulse": np.cos(angle),
            "respiration": depth * np.cos(angle / 4),
            "respiration_sd": np.full(len(index), 0.2),
            "portrait": np.array([np.cos(angle), np.sin(angle), np.cos(2 * angle)]),
        }
        steady = {"pulse_rate": 60.2, "respiration_rate": 14.8, "pulse_quality": 0.9, "respiration_quality": 0.7}
        beats = index[index % RATE == 0].tolist()
        vitals = [{"index": at, "status": "ok", **steady, **changes} for at in beats]
        rows = {name: values.tolist() for name, values in signals.items()}
        breaths = index[index % (4 * RATE) == 0].tolist() if "respiration_rate" not in changes else []
        rows |= {"beats": beats, "breaths": breaths, "vitals": vitals}
        self.send("output", stream=stream, index=first, count=len(index), **rows)

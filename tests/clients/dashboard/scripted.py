"""A page whose beds say exactly what a test wants, and a way to see what its canvases show."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
from playwright.sync_api import expect

from tests.processes import until

RATE = 50
PULSE, RESPIRATION, GREY = (0x4F, 0xDC, 0xF5), (0xF7, 0xE0, 0x5E), (0x65, 0x73, 0x82)
DOT = (0xEE, 0xF3, 0xF8)
MARKUP = "<img src=x onerror=alert(1)>"

_INK = """async (canvas, colour) => {
  await new Promise(requestAnimationFrame);
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const points = [];
  for (let i = 0; i < data.length; i += 4) {
    const matches = data[i + 3] > 128 && colour.every((level, k) => Math.abs(data[i + k] - level) < 6);
    if (matches) points.push(((i / 4) % width) / width, i / 4 / width / height);
  }
  return JSON.stringify(points); // which Playwright hands over far faster than an array
}"""

# It lives in the page, so that no load on the machine can make its ticks late.
_SOCKET = """window.WebSocket = class {
  static OPEN = 1;
  readyState = 1;
  followed = {};
  constructor() {
    window.wardSocket = this;
    setTimeout(() => {
      this.onopen();
      this.say('{"type": "streams", "streams": []}');
      this.say('{"type": "beds", "beds": [], "gone": []}');
      setInterval(() => this.tick(), 500);
    });
  }
  tick() {
    this.onmessage({ data: JSON.stringify({ type: "tick", time: 0, now: this.now }) });
  }
  say(data, now = new Date().toISOString()) {
    this.now = now;
    this.onmessage({ data });
    this.tick();
  }
  send(text) {
    this.followed = JSON.parse(text).streams ?? this.followed;
  }
  close() {}
}"""


def ink(canvas, colour, done=len):
    """Where a canvas has this colour, as rows of x and y from 0 to 1, on the first frame for which `done` holds."""

    def look():
        points = np.reshape(json.loads(canvas.evaluate(_INK, list(colour))), (-1, 2))
        return [points] if done(points) else None

    return until(look)[0]


def notice(kind, ago=0, lasted=None, **fields):
    """One that began `ago` seconds back by the server's clock, and is over if it has `lasted` so many."""
    since = datetime.now(UTC) - timedelta(seconds=ago)
    until = lasted and (since + timedelta(seconds=lasted)).isoformat()
    usual = {"id": kind, "episode": "first", "measure": None, "side": None, "index": 0, "count": 1}
    return {"kind": kind, "since": since.isoformat(), "until": until, "acknowledged": False, **usual, **fields}


class ScriptedWard:
    """Stands in for the socket of the page that `url` serves. The page's clock stands still."""

    def __init__(self, page, url):
        self.page, self._ends = page, {}
        page.clock.set_fixed_time(1_700_000_000)
        page.add_init_script(_SOCKET)
        page.goto(url)
        expect(page.locator("#link")).to_have_text("Connected")

    def send(self, kind, **fields):
        message = json.dumps({"type": kind, **fields}), datetime.now(UTC).isoformat()
        self.page.evaluate("message => wardSocket.say(...message)", message)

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

    def output(self, stream, seconds=1, *, skip=0, depth=1.0, breaths=(), **changes):
        """Send the next seconds of a steady patient, after `skip` seconds that never arrive."""
        # As a server does, wait to be asked: the page drops the waveforms of a tile that it has yet to see.
        until(lambda: self.page.evaluate("stream => stream in wardSocket.followed", stream))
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
        breaths = index[index % (4 * RATE) == 0].tolist() if "respiration_rate" not in changes else list(breaths)
        rows |= {"beats": beats, "breaths": breaths, "vitals": vitals}
        self.send("output", stream=stream, index=first, count=len(index), **rows)

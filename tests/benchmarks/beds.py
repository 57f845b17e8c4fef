"""A ward of simulated beds in real time, and what it costs the processes that serve it."""

import argparse
import asyncio
import gc
import resource
import sys
import time
import uuid
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np
import orjson
import psutil
import uvloop

from plethflow.recordings.simulator import simulate
from tests.benchmarks.sockets import Socket
from tests.processes import Process, free_port

RATE, MESSAGE = 125, 32
PERIOD = MESSAGE / RATE
SETTLING = 4  # seconds
SIGNAL = simulate(600, RATE).values.round(4).tolist()


def relay():
    port = free_port()
    return Process([sys.executable, "-m", "tests.benchmarks.relay", port], port)


def run(coroutine):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    gc.disable()  # the load generator's own pauses would count as the server's delay
    try:
        return uvloop.run(asyncio.wait_for(coroutine, 1200))
    finally:
        gc.enable()


def run_parts(functions, description, beds):
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them, by default")
    parser.add_argument("--beds", type=int, default=beds)
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"no part is named {min(unknown)}")
    for name in options.parts or parts:
        parts[name](options)


class Bed:
    def __init__(self, number):
        self.name, self.signal_from = f"bench-{uuid.uuid4().hex[:10]}", number * 37 % 20_000
        self.sent, self.subscribers, self.episode, self.ended = 0, [], None, False
        self._reached, self._awaited = [], deque()

    async def subscribe(self, url):
        self.subscribers.append(socket := await Socket.open(url, self.name, "output"))
        await socket.receive()
        socket.on_message = partial(self._see, len(self._reached))
        self._reached.append(0)

    def _see(self, subscriber, message):
        self.ended |= message.get("state") == "ended"
        if message["type"] == "output":
            self._reached[subscriber] = message["index"] + len(message["pulse"])
            while self._awaited and self._awaited[0][0] <= min(self._reached):
                self._awaited.popleft()[1]()
        assert self.ended or message["type"] not in ("lost", "error"), message

    async def connect(self, url):
        self.device = await Socket.open(url, self.name, "ingest")
        self.device.send(orjson.dumps({"type": "start", "sample_rate": RATE, "episode": self.episode}))
        ready = await self.device.receive()
        assert ready["type"] == "ready", ready
        self.episode, self.lag, self.device.on_message = ready["episode"], ready["lag_samples"], lambda _: None

    def post(self, count, shown):
        """Send samples, and call `shown` when every subscriber has what they release."""
        at = (self.signal_from + self.sent) % (len(SIGNAL) - count)
        self.device.send(orjson.dumps({"type": "samples", "index": self.sent, "values": SIGNAL[at : at + count]}))
        self.sent += count
        self._awaited.append((self.sent - self.lag, shown))

    async def send(self, count):
        self.post(count, (shown := asyncio.Event()).set)
        await shown.wait()


async def admit(count, device_url, subscriber_url=None, subscribers=1):
    """Beds with over a minute of signal behind them, so that the history is full and the filters have settled."""
    beds = [Bed(number) for number in range(count)]
    for bed in beds:
        for _ in range(subscribers):
            await bed.subscribe(subscriber_url or device_url)
        await bed.connect(device_url)

    async def warm(some):
        for _ in range(8):
            for bed in some:
                await bed.send(1000)

    await asyncio.gather(*(warm(beds[first::20]) for first in range(20)))
    return beds


def cpu_seconds(servers):
    return np.array([sum(psutil.Process(server.process.pid).cpu_times()[:2]) for server in servers])


def resident(server):
    return psutil.Process(server.process.pid).memory_info().rss


@dataclass
class Cost:
    cpu: np.ndarray  # microseconds a bed-second, for each process
    median: float  # milliseconds
    p99: float

    def __str__(self):
        return f"{self.cpu.sum():6.0f} us CPU a bed-second, delay {self.median:5.1f} ms median, {self.p99:6.1f} ms p99"


async def keep_time(beds, seconds):
    """Each message's delay from when it was due, so that falling behind counts."""
    delays, first, count = [], time.perf_counter() + 0.01, round(seconds / PERIOD) * len(beds)
    finished = asyncio.Event()

    def shown(due):
        delays.append(time.perf_counter() - due)
        if len(delays) == count:
            finished.set()

    for number in range(count):
        due = first + number * PERIOD / len(beds)
        while (early := due - time.perf_counter()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(max(early, 0.001))
        beds[number % len(beds)].post(MESSAGE, partial(shown, due))
        if number % 50 == 0:
            await asyncio.sleep(0)
    await finished.wait()
    return np.array(delays)


async def measure(beds, servers, seconds):
    """After some seconds in real time, in which beds that had stalled come back and their clocks are set."""
    await keep_time(beds, SETTLING)
    before = cpu_seconds(servers)
    delays = await keep_time(beds, seconds)
    cpu = (cpu_seconds(servers) - before) / (delays.size * PERIOD) * 1e6
    return Cost(cpu, *np.percentile(delays, [50, 99]) * 1e3)


def discharge(beds):
    for bed in beds:
        for socket in (*bed.subscribers, bed.device):
            socket.transport.abort()

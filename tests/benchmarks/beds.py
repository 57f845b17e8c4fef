"""A ward of simulated beds in real time, and what it costs the processes that serve it."""

import argparse
import asyncio
import gc
import resource
import sys
import time
import uuid
from dataclasses import dataclass

import numpy as np
import orjson
import psutil
import uvloop
from websockets.asyncio.client import connect

from plethflow.recordings.simulator import simulate
from tests.processes import Process, free_port

RATE, MESSAGE = 125, 32
PERIOD = MESSAGE / RATE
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


async def open_socket(url, stream, side):
    address = f"ws{url.removeprefix('http')}/v1/streams/{stream}/{side}"
    return await connect(address, proxy=None, compression=None, ping_interval=None, max_queue=None, close_timeout=1)


class Bed:
    def __init__(self, number):
        self.name, self.signal_from = f"bench-{uuid.uuid4().hex[:10]}", number * 37 % 20_000
        self.sent, self.subscribers, self.episode = 0, [], None

    async def subscribe(self, url):
        self.subscribers.append(await open_socket(url, self.name, "output"))
        await self.subscribers[-1].recv()

    async def connect(self, url):
        self.device = await open_socket(url, self.name, "ingest")
        await self.device.send(orjson.dumps({"type": "start", "sample_rate": RATE, "episode": self.episode}), text=True)
        ready = orjson.loads(await self.device.recv())
        self.episode, self.lag = ready["episode"], ready["lag_samples"]

    async def send(self, count):
        """Send samples, and return when every subscriber has what they release."""
        at = self.signal_from + self.sent
        values = SIGNAL[at : at + count]
        await self.device.send(orjson.dumps({"type": "samples", "index": self.sent, "values": values}), text=True)
        self.sent += count
        for subscriber in self.subscribers:
            reached = 0
            while reached < self.sent - self.lag:
                message = orjson.loads(await subscriber.recv())
                assert message["type"] not in ("lost", "error"), message
                if message["type"] == "output":
                    reached = message["index"] + len(message["pulse"])

    async def keep_time(self, first, seconds):
        """Each message's delay from when it was due, so that falling behind counts."""
        delays = []
        for number in range(round(seconds / PERIOD)):
            due = first + number * PERIOD
            await asyncio.sleep(due - time.perf_counter())
            await self.send(MESSAGE)
            delays.append(time.perf_counter() - due)
        return delays

    async def close(self):
        await asyncio.gather(*(socket.close() for socket in [*self.subscribers, self.device]))


async def admit(count, device_url, subscriber_url=None, subscribers=1):
    """Beds with over a minute of signal behind them, so that the history is full and the filters have settled."""
    beds = [Bed(number) for number in range(count)]
    for bed in beds:
        for _ in range(subscribers):
            await bed.subscribe(subscriber_url or device_url)
        await bed.connect(device_url)

    async def warm(some):
        for bed in some:
            for _ in range(8):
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


async def measure(beds, servers, seconds):
    before, first = cpu_seconds(servers), time.perf_counter() + 0.3
    starts = first + np.linspace(0, PERIOD, len(beds), endpoint=False)
    delays = np.array(await asyncio.gather(*(bed.keep_time(at, seconds) for bed, at in zip(beds, starts, strict=True))))
    cpu = (cpu_seconds(servers) - before) / (delays.size * PERIOD) * 1e6
    return Cost(cpu, *np.percentile(delays, [50, 99]) * 1e3)


async def discharge(beds):
    await asyncio.gather(*(bed.close() for bed in beds))

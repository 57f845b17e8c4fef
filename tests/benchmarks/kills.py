"""Kill a loaded server at random moments, and check that nothing is lost or changed.

python -m tests.benchmarks.kills [--kills 100] [--beds 20] [--data PLACE]

Each bed sends at 20 times real time through the project's client, which forgets what is acknowledged. At the end, its
subscriber must have had each index once with the values of an unbroken run, and the record must have the same.
"""

import argparse
import asyncio
import random
import signal
import tempfile
import time

import numpy as np

import plethflow
from plethflow.recordings import simulate
from plethflow_client import Device, Rest, Subscriber
from tests import processes
from tests.service.record.checks import SIGNALS, assert_recorded
from tests.service.wire import RATE, assert_output

SPEED, CHUNK = 20, 125
AHEAD = 30 * RATE  # of the subscriber, which a device's backlog could otherwise leave further behind than the history


class Bed:
    def __init__(self, url, number):
        self.url, self.name, self.seen, self.outputs = url, f"bed-{number}", 0, []
        self.source, self.sent = np.round(2000 + 300 * simulate(300, RATE, seed=number).values), 0

    async def run(self, started, stop):
        async with Subscriber(self.url, self.name) as subscriber, asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch(subscriber))
            async with Device(self.url, self.name, sample_rate=RATE, replay=True, on_warning=lambda _: None) as device:
                self.episode = device.episode
                await started.wait()
                while not stop.is_set() or self.sent < AHEAD:
                    if self.sent - self.seen < AHEAD:
                        await device.send(self.source.take(range(self.sent, self.sent + CHUNK), mode="wrap"))
                        await device.send_readings(spo2=97)
                        self.sent += CHUNK
                    await asyncio.sleep(CHUNK / RATE / SPEED)
            assert device.episode == self.episode, "the episode was not resumed"

    async def _watch(self, subscriber):
        async for message in subscriber:
            assert message["type"] != "lost", message
            if message["type"] == "output":
                self.outputs.append(message)
                self.seen = message["index"] + message["count"]
            elif message.get("state") == "ended":
                return

    async def check(self):
        values = self.source.take(range(self.sent), mode="wrap")
        assert_output(self.outputs, values)
        async with Rest(self.url) as rest:
            assert_recorded(output := await rest.output(self.episode, signals=SIGNALS), values)
        assert [each["index"] for each in output["readings"]] == list(range(CHUNK, self.sent, CHUNK))


async def _run(server, kills, count, chance):
    beds, started, stop = [Bed(server.url, n) for n in range(count)], asyncio.Barrier(count + 1), asyncio.Event()
    plethflow.separate([0.0], RATE)  # compiled before any socket has to wait for it
    outages = []
    async with asyncio.TaskGroup() as tasks:
        for bed in beds:
            tasks.create_task(bed.run(started, stop))
        await started.wait()
        for _ in range(kills):
            await asyncio.sleep(chance.uniform(0.05, 3))
            server.process.send_signal(chance.choice([signal.SIGKILL] * 4 + [signal.SIGTERM]))
            began = time.monotonic()
            await asyncio.to_thread(server.process.wait)
            server.start()
            await asyncio.to_thread(server.ready)
            outages.append(time.monotonic() - began)
        stop.set()
    for bed in beds:
        await bed.check()
    return sum(bed.sent for bed in beds), outages


def kill_repeatedly(place, kills, beds, seed, serve=processes.serve):
    """The samples sent, and the seconds from each kill until the next server was ready."""
    with serve("--data", place) as server:
        return asyncio.run(asyncio.wait_for(_run(server.ready(), kills, beds, random.Random(seed)), 120 * (kills + 1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--beds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", help="an empty PostgreSQL database; by default, a temporary folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        samples, outages = kill_repeatedly(options.data or folder, options.kills, options.beds, options.seed)
    print(f"{options.kills} kills under {options.beds} beds: all {samples:,} samples were shown and recorded once")
    print(f"ready again after {np.median(outages):.1f} s (median), {max(outages):.1f} s at most")

"""Beds that send through the project's client, which forgets what is acknowledged, while a site is given faults."""

import asyncio
import random
import sys
import time
from collections import Counter, defaultdict

import numpy as np

import plethflow
from plethflow.recordings import simulate
from plethflow_client import Device, Rest, Subscriber
from tests.benchmarks.soak.audit import Sent, audit
from tests.processes import PATIENCE
from tests.service.wire import RATE

SPEED, CHUNK = 10, 250
EPISODE_CHUNKS = (10, 200)
AHEAD = 30 * RATE  # of the subscriber, which a device's backlog could otherwise leave further behind than the history


class Bed:
    """One patient after another, and a subscriber."""

    def __init__(self, urls, number, seed):
        self.urls, self.name, self.chance = urls, f"bed-{number}", random.Random(f"{seed} {number}")
        self.source = np.round(2000 + 300 * simulate(300, RATE, seed=number).values)
        self.episodes, self.warnings, self.outputs = [], [], defaultdict(list)
        self.given, self.device = 0, None
        self._shown, self._seen = None, 0  # the subscriber's episode and index

    @property
    def acknowledged(self):
        return self.given - (self.device.unacknowledged if self.device else 0)

    async def run(self, stop):
        async with Subscriber(self.urls, self.name) as subscriber, asyncio.TaskGroup() as tasks:
            watching = tasks.create_task(self._watch(subscriber))
            while not stop.is_set():
                await self._serve_patient(stop)
            await _until(lambda: self._shown != self.episodes[-1].id or self._seen >= self.episodes[-1].count)
            watching.cancel()

    async def _serve_patient(self, stop):
        first, origins = self.given, {}

        def note(warning=None):
            origins.setdefault(device.episode, first + device.first_index)
            if warning is not None:
                self.warnings.append(warning)

        urls, replay = self.chance.sample(self.urls, len(self.urls)), self.chance.random() < 0.5
        options = {"replay": replay, "on_warning": note, "connect_timeout": PATIENCE, "busy_timeout": PATIENCE}
        async with (device := Device(urls, self.name, sample_rate=RATE, **options)):
            self.device = device
            note()
            last = first + CHUNK * self.chance.randint(*EPISODE_CHUNKS)
            while self.given < last and not (stop.is_set() and self.given - first > 2 * CHUNK):
                shown = origins[device.episode] + (self._seen if self._shown == device.episode else 0)
                if self.given - shown < AHEAD or not device.unacknowledged:
                    self.given += CHUNK
                    await device.send(self.source.take(range(self.given - CHUNK, self.given), mode="wrap"))
                    await device.send_readings(spo2=97)
                await asyncio.sleep(CHUNK / RATE / SPEED)
        origins.pop(None, None)
        for (episode, origin), end in zip(origins.items(), [*list(origins.values())[1:], self.given], strict=True):
            self.episodes.append(Sent(episode, self.source, origin, end - origin, self.outputs[episode]))

    async def _watch(self, subscriber):
        async for message in subscriber:
            if message["type"] == "episode":
                self._shown, self._seen = message["episode"], message["index"]
            elif message["type"] == "output":
                self.outputs[self._shown].append(message)
                self._seen = message["index"] + message["count"]


async def _until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def _recovery(beds):
    """The seconds until every bed has had a sample acknowledged that it has yet to send."""
    began, given = time.monotonic(), [bed.given for bed in beds]
    await _until(lambda: all(bed.acknowledged > before for bed, before in zip(beds, given, strict=True)))
    return time.monotonic() - began


async def _run(site, faults, count, seed):
    urls, stop, recoveries = [server.url for server in site.servers], asyncio.Event(), defaultdict(list)
    beds = [Bed(urls, number, seed) for number in range(count)]
    async with asyncio.TaskGroup() as tasks:
        running = [tasks.create_task(bed.run(stop)) for bed in beds]
        await _recovery(beds)
        for number, kind in enumerate(faults):
            chance = random.Random(f"{seed} fault {number}")
            await asyncio.sleep(chance.uniform(0, 0.5))
            print(f"{time.strftime('%X')} {number + 1} {kind}", file=sys.stderr)
            await asyncio.to_thread(getattr(site, kind), chance)
            recoveries[kind].append(await _recovery(beds))
        stop.set()
        await asyncio.wait_for(asyncio.gather(*running), PATIENCE)
    tally = Counter()
    async with Rest((await asyncio.to_thread(site.servers[0].ready)).url) as rest:
        for bed in beds:
            tally.update(await audit(rest, bed.episodes, bed.warnings))
    return tally, recoveries


def soak(site, kinds, faults, beds, seed):
    """What became of the samples, and by kind of fault the seconds that the ward took to recover from each."""
    plethflow.separate([0.0], RATE)  # compiled before any socket has to wait for it
    random.Random(seed).shuffle(dealt := [kinds[number % len(kinds)] for number in range(faults)])
    try:
        return asyncio.run(_run(site, dealt, beds, seed))
    except Exception:
        for server in site.servers:
            lines = [line for line in server.log().splitlines() if "plethflow.audit" not in line]
            print(f"The end of the log of {server.url}:", *lines[-30:], sep="\n", file=sys.stderr)
        raise

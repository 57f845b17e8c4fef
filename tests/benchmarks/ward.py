"""What live streams cost, beside a bare relay in the same run.

    python -m tests.benchmarks.ward [load] [growth] [disturbed] [fanout] [start] [stop] [--beds N] [--seconds S]

Each bed sends 32 samples of 125 Hz every 256 ms, as JSON, and has one subscriber. The load generator needs a core too.
"""

import asyncio
import time

import httpx
import numpy as np
import orjson

from plethflow.recordings.simulator import simulate
from plethflow_client.messages import encode_samples
from tests.benchmarks.beds import RATE, SIGNAL, Bed, admit, discharge, measure, relay, resident, run, run_parts
from tests.processes import serve

HOLDS = 100  # milliseconds at the 99th percentile, beyond which a ward counts as too large


async def one_ward(server, count, seconds, subscribers=1):
    """The cost of a ward, and its memory in KiB a bed."""
    idle = resident(server.ready())
    beds = await admit(count, server.url, subscribers=subscribers)
    cost = await measure(beds, [server], seconds)
    memory = (resident(server) - idle) / count / 1024
    await discharge(beds)
    return cost, memory


def compare(count, seconds, subscribers=1):
    costs = []
    for name, start in [("relay", relay), ("plethflow", serve)]:
        with start() as server:
            cost, memory = run(one_ward(server, count, seconds, subscribers))
        costs.append(cost)
        ratio = cost.cpu.sum() / costs[0].cpu.sum()
        print(f"{count:5} beds  {name:9} {cost}, {memory:4.0f} KiB a bed, {ratio:.2f} x the relay's CPU")


def load(options):
    compare(options.beds, options.seconds)


def growth(options):
    """One server, given more and more beds until it falls behind."""

    async def grow(server):
        beds, idle = [], resident(server.ready())
        for count in (100, 250, 500, 1000, 1250, 1500, 2000, 2500, 3000, 4000, 5000):
            beds += await admit(count - len(beds), server.url)
            cost = await measure(beds, [server], options.seconds)
            memory, share = (resident(server) - idle) / count / 1024, cost.cpu.sum() * count / 1e6
            print(f"{count:5} beds {cost}, {memory:4.0f} KiB a bed, {share:.0%} of a core", flush=True)
            if cost.p99 > HOLDS:
                break

    with serve() as server:
        run(grow(server))


def fanout(options):
    print("100 subscribers on each stream")
    compare(10, options.seconds, subscribers=100)


async def beside(options, disturbances):
    """Measure a ward alone, then beside each disturbance. Each is repeated for as long as the measurement lasts."""
    with serve() as server:
        beds = await admit(options.beds, server.ready().url)
        print(f"{options.beds} beds {'alone':32} {await measure(beds, [server], options.seconds)}")
        for name, disturb in disturbances.items():
            await disturb(server)  # the first time may compile
            measuring, rounds = asyncio.create_task(measure(beds, [server], options.seconds)), 0
            while not measuring.done():
                await disturb(server)
                rounds += 1
            print(f"{options.beds} beds {name:32} {measuring.result()} ({rounds} times)")
        await discharge(beds)


async def send_ten_minutes(server):
    bed, values = Bed(0), np.array(SIGNAL)
    await bed.connect(server.url)
    for at in range(0, len(values), 1250):
        await bed.device.send(encode_samples(at, values[at : at + 1250]))
    await bed.device.send('{"type": "end"}')
    async for _ in bed.device:
        pass


def disturbed(options):
    def post(route, values, **fields):
        body = orjson.dumps({"values": values, **fields}, option=orjson.OPT_SERIALIZE_NUMPY)

        async def pieces():  # so that the load generator is not held up either
            for at in range(0, len(body), 1 << 16):
                yield body[at : at + (1 << 16)]
                await asyncio.sleep(0)

        async def disturb(server):
            url, headers = f"{server.url}/v1/{route}", {"content-type": "application/json"}
            async with client.stream("POST", url, content=pieces(), headers=headers) as answer:
                answer.raise_for_status()
                async for _ in answer.aiter_raw():
                    await asyncio.sleep(0)

        return disturb

    client = httpx.AsyncClient(timeout=600, trust_env=False)
    disturbances = {
        "with an hour's segment": post("separate", simulate(3600, RATE).values, sample_rate=RATE),
        "with an oscillator fit": post("oscillators", simulate(50, 20).values, sample_rate=20),
        "with a device that floods": send_ten_minutes,
    }
    run(beside(options, disturbances))


def start(_):
    for label in ("first", "second", "third"):
        began = time.perf_counter()
        with serve() as server:
            server.ready()
            print(f"{label} start: ready after {time.perf_counter() - began:.2f} s")


def stop(_):
    async def terminate(server):
        beds = [Bed(number) for number in range(5000)]  # all that a node allows by default
        for bed in beds:
            await bed.subscribe(server.url)
            await bed.connect(server.url)
            await bed.send(260)
        began = time.perf_counter()
        server.process.terminate()
        status = await asyncio.to_thread(server.process.wait)
        print(f"{len(beds)} beds: exit status {status}, {time.perf_counter() - began:.1f} s after SIGTERM")
        for bed in beds:
            while '"ended"' not in await bed.subscribers[0].recv():
                pass

    with serve() as server:
        run(terminate(server.ready()))


if __name__ == "__main__":
    run_parts([load, growth, disturbed, fanout, start, stop], __doc__, beds=1000)

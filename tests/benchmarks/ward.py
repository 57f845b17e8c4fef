"""What live streams cost, beside a bare relay in the same run.

python -m tests.benchmarks.ward [load] [growth] [nodes] [disturbed] [fanout] [start] [stop] [--beds N] [--seconds S]

Each bed sends 32 samples of 125 Hz every 256 ms, as JSON, and has one subscriber. The load generator needs a core too.
"""

import asyncio
import random
import tempfile
import time
from contextlib import ExitStack, contextmanager

import httpx
import numpy as np
import orjson

from plethflow.recordings.simulator import simulate
from plethflow_client.messages import encode_samples
from tests.benchmarks.beds import (
    RATE,
    SETTLING,
    SIGNAL,
    Bed,
    admit,
    discharge,
    keep_time,
    measure,
    relay,
    resident,
    run,
    run_parts,
)
from tests.benchmarks.record import fill
from tests.benchmarks.sockets import BINARY
from tests.processes import serve

JSON = {"content-type": "application/json"}
TURNS = 5
HOLDS = 100  # milliseconds at the 99th percentile, beyond which a ward counts as too large


async def idle_memory(server):
    """Once the options have been loaded, which follows readiness."""
    last = None
    while (now := resident(server.ready())) != last:
        last = now
        await asyncio.sleep(1)
    return now


@contextmanager
def recording(hours=0):
    with tempfile.TemporaryDirectory() as folder:
        episodes = fill(folder, 1, 60 * hours) if hours else []
        with serve("--data", folder) as server:
            server.episodes = episodes
            yield server


async def one_ward(server, count, seconds, subscribers=1):
    """The cost of a ward, and its memory in KiB a bed."""
    idle = await idle_memory(server)
    beds = await admit(count, server.url, subscribers=subscribers)
    cost = await measure(beds, [server], seconds)
    memory = (resident(server) - idle) / count / 1024
    discharge(beds)
    return cost, memory


def compare(count, seconds, subscribers=1, *others):
    costs = []
    for name, start in [("relay", relay), ("plethflow", serve), *others]:
        with start() as server:
            cost, memory = run(one_ward(server, count, seconds, subscribers))
        costs.append(cost)
        ratio = cost.cpu.sum() / costs[0].cpu.sum()
        print(f"{count:5} beds  {name:9} {cost}, {memory:4.0f} KiB a bed, {ratio:.2f} x the relay's CPU")


def load(options):
    compare(options.beds, options.seconds, 1, ("--data", recording))


def grow(node_count, counts, seconds):
    """Independent servers, given more and more beds until they fall behind."""

    async def fill_up(servers):
        beds, idle = [], sum([await idle_memory(server) for server in servers])
        for count in counts:
            for added in await asyncio.gather(
                *(admit((count - len(beds)) // node_count, each.url) for each in servers)
            ):
                beds += added
            random.Random(0).shuffle(beds)
            cost = await measure(beds, servers, seconds)
            memory, share = (sum(map(resident, servers)) - idle) / count / 1024, cost.cpu.sum() * count / 1e6
            print(f"{count:5} beds {cost}, {memory:4.0f} KiB a bed, {share:.0%} of a core", flush=True)
            if cost.p99 > HOLDS:
                break

    with ExitStack() as stack:
        run(fill_up([stack.enter_context(serve()) for _ in range(node_count)]))


def growth(options):
    grow(1, (100, 250, 500, *range(1000, 5001, 250)), options.seconds)


def nodes(options):
    print("two nodes")
    grow(2, range(1000, 10_001, 250), options.seconds)


def fanout(options):
    print("100 subscribers on each stream")
    compare(10, options.seconds, subscribers=100)


async def beside(options, disturbances):
    """Measure a ward beside each disturbance, which is repeated all the while. They take turns, against drift."""
    with recording(hours=1) as server:
        for disturb in disturbances.values():
            await disturb(server.ready())  # the first time may compile
        await keep_time(beds := await admit(options.beds, server.url), SETTLING)
        worst = {name: [] for name in ["alone", *disturbances]}
        for name in list(worst) * TURNS:
            measuring = asyncio.create_task(keep_time(beds, options.seconds))
            while name in disturbances and not measuring.done():
                disturbing = asyncio.create_task(disturbances[name](server))
                await asyncio.wait([measuring, disturbing], return_when=asyncio.FIRST_COMPLETED)
                disturbing.result() if disturbing.done() else disturbing.cancel()
            worst[name].append(np.percentile(await measuring, 99) * 1e3)
        discharge(beds)
    for name, each in worst.items():
        print(f"{options.beds} beds {name:28} p99 {np.median(each):5.1f} ms, the median of {np.round(each).tolist()}")


async def send_ten_minutes(server):
    bed, values = Bed(0), np.array(SIGNAL)
    await bed.connect(server.url)
    for at in range(0, len(values), 1250):
        bed.device.send(encode_samples(at, values[at : at + 1250]), BINARY)
    bed.device.send(b'{"type": "end"}')
    await bed.device.receive()


def disturbed(options):
    def post(route, values, **fields):
        body = orjson.dumps({"values": values, **fields}, option=orjson.OPT_SERIALIZE_NUMPY)

        async def pieces():  # so that the load generator is not held up either
            for at in range(0, len(body), 1 << 16):
                yield body[at : at + (1 << 16)]
                await asyncio.sleep(0)

        return lambda server: fetch("POST", f"{server.url}/v1/{route}", content=pieces(), headers=JSON)

    def export(form):
        return lambda server: fetch("GET", f"{server.url}/v1/episodes/{server.episodes[0]}/export?format={form}")

    async def fetch(method, url, **options):
        async with client.stream(method, url, **options) as answer:
            answer.raise_for_status()
            async for _ in answer.aiter_raw():
                await asyncio.sleep(0)

    client = httpx.AsyncClient(timeout=600, trust_env=False)
    disturbances = {
        "with an hour's segment": post("separate", simulate(3600, RATE).values, sample_rate=RATE),
        "with an oscillator fit": post("oscillators", simulate(50, 20).values, sample_rate=20),
        "with an export as CSV": export("csv"),
        "with an export as EDF+": export("edf"),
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
            assert await bed.subscribers[0].receive() is None and bed.ended

    with serve() as server:
        run(terminate(server.ready()))


if __name__ == "__main__":
    run_parts([load, growth, nodes, disturbed, fanout, start, stop], __doc__, beds=1000)

"""A cluster beside a single node, and how long it takes to get over the loss of a node or of a broker.

python -m tests.benchmarks.cluster [cost] [failover] [leader] [--beds 200] [--seconds 15]
"""

import asyncio
import time
from contextlib import ExitStack

import nats
import numpy as np

from tests.benchmarks.beds import MESSAGE, PERIOD, SETTLING, admit, discharge, measure, run, run_parts
from tests.processes import broker, free_port, serve
from tests.service.wire import LAG, PLETH, Bed, assert_output

BEDS = 200


async def stream_info(url):
    async with await nats.connect(url) as client:
        return await client.jetstream().stream_info("plethflow")


def cost(options):
    """The single node runs at the same time as the cluster, since a shared machine's speed changes by the second."""

    async def wards(single, nodes, log):
        few = await admit(options.beds, single.ready().url)
        many = await admit(options.beds, nodes[0].ready().url, nodes[-1].ready().url)
        size = (await stream_info(log.url)).state.bytes
        costs = await asyncio.gather(
            measure(few, [single], options.seconds), measure(many, [*nodes, log], options.seconds)
        )
        grown = (await stream_info(log.url)).state.bytes - size
        discharge(few + many)
        return *costs, grown / options.beds / (SETTLING + options.seconds)

    for name, count in [("subscriber on the same node", 1), ("subscriber on another node ", 2)]:
        with ExitStack() as stack:
            log, single = stack.enter_context(broker()), stack.enter_context(serve())
            nodes = [stack.enter_context(serve("--nats", log.url)) for _ in range(count)]
            alone, result, growth = run(wards(single, nodes, log))
        in_nodes, in_all = result.cpu[:-1].sum() / alone.cpu.sum(), result.cpu.sum() / alone.cpu.sum()
        print(f"one node, no broker         {alone}")
        print(f"{name} {result}; nodes, then broker: {result.cpu.round()}")
        print(f"    CPU: {in_nodes:.2f} x in the nodes, {in_all:.2f} x with the broker")
        print(f"    the log grows by {growth / 1000:.1f} kB a bed-second")


def failover(options):
    async def move(count, dying, survivor):
        beds = await admit(count, dying.ready().url, survivor.ready().url)

        # A node that takes over reads each record since a checkpoint: leave as many as a real device does.
        for _ in range(round(20 / PERIOD)):
            await asyncio.gather(*(bed.send(MESSAGE) for bed in beds))
        dying.kill()
        killed = time.perf_counter()

        async def resume(bed):
            await bed.connect(survivor.url)
            await bed.send(MESSAGE)
            return time.perf_counter() - killed

        times = await asyncio.gather(*map(resume, beds))
        print(
            f"{count:5} beds have output again {np.median(times):.2f} s after SIGKILL, and the last {max(times):.2f} s"
        )
        discharge(beds)

    for count in sorted({1, 100, 250, 500, 1000} if options.beds == BEDS else {options.beds}):
        with broker() as log, serve("--nats", log.url) as dying, serve("--nats", log.url) as survivor:
            run(move(count, dying, survivor))


def leader(_):
    """Three brokers. The stream's leader is killed in mid-episode, and the output must be that of an unbroken run."""
    routes = [f"nats://127.0.0.1:{free_port()}" for _ in range(3)]
    with ExitStack() as stack:
        flags = ["--cluster_name", "ward", "--routes", ",".join(routes)]
        brokers = {
            f"b{number}": stack.enter_context(broker("--name", f"b{number}", "--cluster", route, *flags))
            for number, route in enumerate(routes)
        }
        urls = ",".join(each.url for each in brokers.values())
        nodes = [stack.enter_context(serve("--nats", urls)) for _ in range(2)]
        bed = stack.enter_context(Bed("bed-1", *(node.ready().url for node in nodes)))
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=6000)
        subscriber.reach(6000 - LAG)
        info = run(stream_info(brokers["b0"].url))
        assert info.config.num_replicas == 3
        device.send(PLETH, 6000, 7000, size=32)
        brokers[info.cluster.leader].kill()
        killed = time.perf_counter()
        device.send(PLETH, 7000, 9000, size=32)
        subscriber.reach(9000 - LAG)
        print(f"output went on {time.perf_counter() - killed:.1f} s after the leader of three brokers was killed")
        nodes[0].kill()
        device = bed.start(nodes[1].ready().url, episode=device.episode)
        device.send(PLETH, device.answer["next_index"])
        device.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), PLETH)
        print("then the device's node was killed too; every index came once, with the values of an unbroken run")


if __name__ == "__main__":
    run_parts([cost, failover, leader], __doc__, beds=BEDS)

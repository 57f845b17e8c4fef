"""What the bridges cost a small computer.

start: the time until each command is at work.
hl7:   monitors in real time, each on its own connection, through one bridge that is held to one core.
"""

import asyncio
import statistics
import subprocess
import time

import numpy as np
import psutil

from plethflow.recordings import simulate
from plethflow_client import Rest
from plethflow_client.bridges.hl7 import mllp
from tests.benchmarks.beds import run, run_parts
from tests.clients.bridges.wire import numerics, oru
from tests.processes import PLETHFLOW, Process, free_port, listening, serve, until

RATE, LEADS, LAG = 60, 7, 2


def start(_):
    with serve() as server:
        server.ready()
        commands = {
            "bridge serial": "bridge serial absent --device nonin --stream a",
            "bridge hl7": "bridge hl7 --listen 127.0.0.1:0",
            "bridge hl7-out": f"bridge hl7-out --to 127.0.0.1:{free_port()} --stream none",
            "send -": "send - --sample-rate 100",
            "watch": "watch b",
        }
        for name, line in commands.items():
            times = [_first_line([*PLETHFLOW, *line.split(), "--url", server.url]) for _ in range(5)]
            print(f"{name}: its first line after {statistics.median(times):.2f} s (median of 5)")


def _first_line(command):
    began = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        line, seconds = process.stdout.readline(), time.perf_counter() - began
        assert not line.startswith((b"Error", b"Traceback", b"Usage")), line
        process.terminate()
        process.wait()
    return seconds


async def _monitor(port, number, values, began, delays):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    for second in range(len(values) // RATE):
        await asyncio.sleep(began + second - time.monotonic())
        place = f"W^^{number}"
        for text in oru(second, values[RATE * second :][:RATE], place, ecg=LEADS), numerics(97, 70 + second % 9, place):
            sent = time.monotonic()
            writer.write(
                mllp.wrap(text.replace("||41|", f"||{number}-{second}|").replace("|42|P", f"|{number}-{second}|P"))
            )
            assert b"MSA|AA" in await reader.readuntil(b"\x1c\r")
            delays.append(time.monotonic() - sent)
    writer.close()


async def _ward(url, port, bridge, beds, seconds):
    values, delays = np.round(500 + 50 * simulate(seconds, RATE).values).astype(int).tolist(), []
    began, before = time.monotonic(), sum(bridge.cpu_times()[:2])
    await asyncio.gather(*(_monitor(port, n, values, began + n / beds, delays) for n in range(beds)))
    share = (sum(bridge.cpu_times()[:2]) - before) / (time.monotonic() - began)
    await asyncio.sleep(2)
    async with Rest(url) as rest:
        whole = sum(each["count"] == (seconds - LAG) * RATE for each in await rest.streams())
    middle, high = 1000 * np.percentile(delays, [50, 99])
    print(
        f"{beds} monitors for {seconds} s: {share:.0%} of a core, {bridge.memory_info().rss / 1e6:.0f} MB; "
        f"ACK after {middle:.1f} ms (median), {high:.1f} ms (99th percentile); {whole} beds have every sample"
    )


def hl7(options):
    port = free_port()
    with (
        serve() as server,
        Process([*PLETHFLOW, "bridge", "hl7", "--listen", f"127.0.0.1:{port}", "--url", server.url], port) as bridge,
    ):
        server.ready()
        until(lambda: listening(port))
        process = psutil.Process(bridge.process.pid)
        process.cpu_affinity(process.cpu_affinity()[-1:])
        run(_ward(server.url, port, process, options.beds, round(options.seconds)))


if __name__ == "__main__":
    run_parts([start, hl7], __doc__, beds=200)

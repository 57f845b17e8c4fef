"""How quickly a large record answers, and what an export costs.

python -m tests.benchmarks.record [--beds 100] [--hours 24] [--data PLACE]

The record is filled as a ward would fill it, a minute of every bed at a time. Ten minutes of simulated counts are
separated once, and their blocks are repeated. The files are in the system's cache, as a running server's would be.
"""

import argparse
import random
import tempfile
import time
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

import plethflow
from plethflow.recordings import simulate
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record import blocks
from plethflow_service.record.batch import VITALS, WAVES, Batch
from plethflow_service.record.place import connect
from tests import processes

RATE, MINUTE = 125, 7500


def fill(place, beds, minutes):
    result = plethflow.separate(np.round(512 + 150 * simulate(660, RATE).values), RATE)
    spans = [(start, start + MINUTE) for start in range(MINUTE, len(result), MINUTE)]
    packed = [(blocks.pack_waves(result, *span), blocks.pack_vitals(result.vitals, *span)) for span in spans]
    infos = [EpisodeInfo(f"{bed:016x}", plethflow.Settings(RATE), datetime.now(UTC), None) for bed in range(beds)]
    with closing(connect(place)) as database:
        database.claim(shared=False)
        for minute in range(minutes):
            batch, start, (waves, vitals) = Batch(), minute * MINUTE, packed[minute % len(packed)]
            readings = b"".join(blocks.reading_bytes(start + at, 96 + at % 3, 72) for at in range(0, MINUTE, RATE))
            for bed, info in enumerate(infos):
                batch.put(WAVES, info.id, start, start + MINUTE, waves)
                batch.put(VITALS, info.id, start, start + MINUTE, time.time(), *vitals)
                batch.put_readings(info.id, readings)
                if minute == minutes - 1:
                    batch.put_episode(f"bed-{bed}", info, start + MINUTE, info.clock, {"reason": "device"})
            with database.transaction():
                batch.write(database)
    return [info.id for info in infos]


def time_queries(http, name, paths):
    took = [http.get(path).raise_for_status().elapsed.total_seconds() * 1e3 for path in paths]
    print(f"{name}: median {np.median(took):.0f} ms, slowest of {len(took)} {max(took):.0f} ms")


def time_export(http, server, episode, form):
    began, size, memory = time.monotonic(), 0, 0
    with http.stream("GET", f"/v1/episodes/{episode}/export", params={"format": form}) as answer:
        exporters = [each for each in psutil.Process(server.process.pid).children() if "exports" in str(each.cmdline())]
        for chunk in answer.raise_for_status().iter_bytes(1 << 20):
            size += len(chunk)
            with suppress(psutil.Error):
                memory = max(memory, *(each.memory_info().rss for each in exporters), 0)
    print(f"{form}: {size / 1e6:.0f} MB in {time.monotonic() - began:.1f} s, by a process of {memory / 2**20:.0f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=100)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--data", help="an empty PostgreSQL database; by default, a temporary folder")
    options, chance = parser.parse_args(), random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        episodes = fill(options.data or folder, options.beds, 60 * options.hours)
        if not options.data:
            days = options.beds * options.hours / 24
            print(f"{sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6 / days:.1f} MB a bed-day")
        with (
            processes.serve("--data", options.data or folder) as server,
            httpx.Client(base_url=server.ready().url, timeout=600, trust_env=False) as http,
        ):
            some = [f"/v1/episodes/{episode}" for episode in chance.choices(episodes, k=50)]
            time_queries(http, f"a trend of {options.hours} h", [f"{path}/trend?step=60" for path in some])
            time_queries(http, "its summary", [f"{path}/summary" for path in some])
            time_queries(http, "its report", [f"{path}/report" for path in some])
            starts = [chance.randrange((3600 * options.hours - 30) * RATE) for _ in some]
            query = "{}/output?signals=input,pulse,respiration&from={}&to={}"
            time_queries(
                http, "30 s", [query.format(*pair, pair[1] + 30 * RATE) for pair in zip(some, starts, strict=True)]
            )
            for form in ("csv", "edf", "wfdb"):
                time_export(http, server, episodes[0], form)

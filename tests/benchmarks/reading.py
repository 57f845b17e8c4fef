"""Time the reader on an overnight recording: python -m tests.benchmarks.reading [HOURS]"""

import io
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from plethflow.recordings import read, simulate

RATE = 125


def forms(hours):
    """Each layout's name, its file, and what pandas must be told of it."""
    precise = np.resize(simulate(600, RATE).values, round(hours * 3600 * RATE))
    pleth, seconds = precise.round(4), np.arange(len(precise)) / RATE
    stamps = np.datetime_as_string(np.datetime64("2024-03-05T22:00") + (seconds * 1000).round().astype("m8[ms]"))
    late = np.maximum.accumulate(seconds + np.random.default_rng(0).uniform(0, 0.02, len(seconds))).round(3)
    for name, columns, dialect in [
        ("seconds and two signals", {"time": seconds, "resp": pleth[::-1], "pleth": pleth}, {}),
        ("decimal commas", {"time": seconds, "pleth": pleth}, {"sep": ";", "decimal": ","}),
        ("seventeen digits", {"time": seconds, "pleth": precise}, {}),
        ("a date on every row", {"time": stamps, "pleth": pleth}, {}),
        ("times that jitter", {"time": late, "resp": pleth[::-1], "pleth": pleth}, {}),
    ]:
        content = pd.DataFrame(columns).to_csv(index=False, **dialect).encode()
        yield (
            name,
            content,
            columns["pleth"],
            dialect | ({"parse_dates": ["time"]} if columns["time"] is stamps else {}),
        )


def least_seconds(job):
    def once():
        start = time.process_time()
        job()
        return time.process_time() - start

    return min(once() for _ in range(3))


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(hours=8.0):
    print(f"{RATE} Hz; CPU seconds, the least of three; pandas.read_csv is told the layout and only parses")
    for length in (hours / 10, hours):
        print(f"{length:g} hours")
        for name, content, pleth, told in forms(length):
            recording = read(content)
            assert recording.sample_rate == RATE and np.array_equal(recording.values, pleth)
            ours = least_seconds(partial(read, content))
            theirs = least_seconds(lambda: pd.read_csv(io.BytesIO(content), **told))  # noqa: B023
            print(
                f"  {name:25}{len(content) / 1e6:4.0f} MB   plethflow {ours:5.2f}   pandas {theirs:5.2f}   "
                f"ratio {ours / theirs:4.1f}   peak memory {peak_bytes(partial(read, content)) / 1e6:4.0f} MB"
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))

"""How fast a Separator is, beside its peers: `python -m tests.benchmarks.speed`. Run it on an idle machine."""

import time
from functools import partial

import numpy as np
import psutil
from filterpy.kalman import FixedLagSmoother
from scipy.linalg import block_diag

from plethflow import Separator
from plethflow.numerics.kalman import set_rotation
from plethflow.recordings import simulate
from tests.benchmarks.peers import neurokit_waves

RATE, MESSAGE, SECONDS = 125, 32, 640
PLETH = simulate(SECONDS, RATE).values
WALKING = simulate(SECONDS, RATE, gait_rate=120).values


def pushes(values=PLETH, size=MESSAGE, rate=RATE, separator=None, **settings):
    """Each of these functions returns its seconds of CPU for a second of signal."""
    separator, messages = separator or Separator(rate, **settings), np.split(values, len(values) // size)
    start = time.process_time()
    for message in messages:
        separator.push(message)
    return (time.process_time() - start) / (len(values) / rate)


def neurokit_on_the_last_32_s():
    start, ends = time.process_time(), range(32, 72)
    for end in ends:
        neurokit_waves(PLETH[(end - 32) * RATE : end * RATE], RATE)
    return (time.process_time() - start) / len(ends)


def neurokit_in_one_pass():
    start = time.process_time()
    neurokit_waves(PLETH, RATE)
    return (time.process_time() - start) / SECONDS


def filterpy_smoother_alone():
    """Eight oscillators at 40 Hz, smoothed over 2 s: a model of the size of ours, with its frequency given."""
    blocks, values = np.empty((8, 2, 2)), simulate(10, 40).values
    for harmonic, block in enumerate(blocks):
        set_rotation(block, 0.999, 2 * np.pi * harmonic * 1.2 / 40)
    smoother = FixedLagSmoother(16, 1, N=80)
    smoother.F, smoother.H = block_diag(*blocks), np.array([[1.0, 0.0] * 8])
    start = time.process_time()
    for value in values:
        smoother.smooth(value)
    return (time.process_time() - start) / 10


JOBS = {
    "defaults": pushes,
    "in one push": partial(pushes, size=len(PLETH)),
    "at 1000 Hz": partial(pushes, simulate(SECONDS, 1000).values, 256, 1000),
    "ssa": partial(pushes, method="ssa"),
    "motion, still": partial(pushes, motion=True),
    "motion, walking": partial(pushes, WALKING, motion=True),
    "denoise": partial(pushes, denoise=True),
    "NeuroKit2": neurokit_on_the_last_32_s,
    "NeuroKit2, once": neurokit_in_one_pass,
    "filterpy": filterpy_smoother_alone,
}


def main():
    rounds = [{name: job() for name, job in JOBS.items()} for _ in range(6)][1:]  # the first one warms up
    costs = {name: np.median([one[name] for one in rounds]) for name in JOBS}
    for name, cost in costs.items():
        beside = costs["NeuroKit2"] / cost
        print(f"{name:18}{cost * 1e6:8.0f} us a second {1 / cost:7.0f} times real time {beside:5.1f} times NeuroKit2")

    separator, stretches = Separator(RATE), 24 * 3600 // SECONDS
    day = [(pushes(separator=separator), psutil.Process().memory_info().rss) for _ in range(stretches)]
    for label, hour in [("first hour", day[:5]), ("24th hour", day[-5:])]:
        cost, memory = np.median(hour, axis=0)
        print(f"{label:18}{cost * 1e6 * MESSAGE / RATE:8.1f} us a message, process {memory / 2**20:.1f} MiB")
    print(f"state: {len(separator.save()) / 1024:.0f} KiB")


if __name__ == "__main__":
    main()

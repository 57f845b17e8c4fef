"""Cut a device's and a subscriber's links at random, and compare the output with an unbroken run's.

The full form: python -m tests.clients.soak [CUTS [SEED]]
"""

import asyncio
import logging
import random
import sys
from dataclasses import asdict

import numpy as np

from plethflow import separate
from plethflow.recordings import simulate
from plethflow_client import Device, Subscriber
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.clients.relay import Relay
from tests.service.wire import intervals_of

RATE = 125
SIGNALS = ("pulse", "respiration", "baseline", "respiration_sd", "portrait")
MOST_AHEAD = 20 * RATE  # of the subscriber, so that what it has missed is still in the history


async def soak(url, stream, cuts, seed):
    """Go on until each link has been cut `cuts` times. Returns both counts, and the number of samples compared."""
    rng = np.random.default_rng(seed)
    patient = simulate(600, RATE, seed=seed).values
    patient[rng.integers(len(patient), size=200)] = np.nan
    sent, outputs, warnings = [], [], []
    moved = asyncio.Event()

    def allowance(name, most):
        dice = random.Random(f"{name} {seed}")
        return lambda: dice.randrange(800 if dice.random() < 0.15 else most)  # some fall in the opening exchange

    async def follow(subscriber):
        async for message in subscriber:
            assert message["type"] != "lost"
            if message["type"] == "output":
                outputs.append(message)
                moved.set()
            elif outputs and message.get("state") == "ended":
                return

    async def feed(device):
        count = 0
        while min(uplink.cuts, downlink.cuts) < cuts:
            while count - (outputs[-1]["index"] if outputs else 0) > MOST_AHEAD:
                moved.clear()
                await moved.wait()
            chunk = patient[count % len(patient) :][: rng.integers(1, 120)]
            sent.append(chunk.astype(np.float32) if rng.random() < 0.7 else chunk)  # so both encodings are used
            count += len(chunk)
            await device.send(sent[-1])

    async with (
        Relay(url, allowance("device", 12_000)) as uplink,
        Relay(url, allowance("subscriber", 60_000)) as downlink,
        Subscriber(downlink.url, stream, signals=SIGNALS) as subscriber,
        asyncio.TaskGroup() as tasks,
    ):
        tasks.create_task(follow(subscriber))
        async with Device(uplink.url, stream, sample_rate=RATE, on_warning=warnings.append) as device:
            await feed(device)

    unbroken = separate(np.concatenate(sent), RATE)
    assert "new_episode" not in {warning["code"] for warning in warnings}
    assert [output["index"] for output in outputs] == np.cumsum([0] + [o["count"] for o in outputs[:-1]]).tolist()
    for name in (*SIGNALS, "beats", "breaths"):
        np.testing.assert_array_equal(np.concatenate([o[name] for o in outputs], axis=-1), getattr(unbroken, name))
    assert [each for output in outputs for each in output["beat_intervals"]] == intervals_of(unbroken)
    assert [entry for output in outputs for entry in output["vitals"]] == list(map(asdict, unbroken.vitals))
    return uplink.cuts, downlink.cuts, len(unbroken)


def main(cuts=1000, seed=0):
    logging.disable(logging.WARNING)  # the server notes each connection that a cut has spoilt
    with running(Config(port=0)) as server:
        work = asyncio.wait_for(soak(server.url, "soak", cuts, seed), 60 + cuts)
        device, subscriber, samples = asyncio.run(work)
    print(
        f"{device:,} device cuts and {subscriber:,} subscriber cuts: all {samples:,} samples equal the unbroken run's"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

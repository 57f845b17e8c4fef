"""The demo's simulated patients, each behind a real device client."""

import asyncio
import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from plethflow.arrays import Singles
from plethflow.recordings import simulate
from plethflow_client import Device

SAMPLE_RATE = 125
CHUNK = 25  # samples in a message
HEAD_START = 90  # seconds sent at once, so that the rates are past their warm-up
STRETCH = 1800  # seconds simulated at a time
PROBE_CYCLE, PROBE_OFF = 120, 15  # seconds; the probe is off at the end of each cycle


@dataclass(frozen=True)
class Patient:
    stream: str
    description: str
    pulse_rate: float
    respiration_rate: float
    irregularity: float = 0.0
    loose_probe: bool = False

    def chunks(self) -> Iterator[Singles]:
        for stretch in itertools.count():
            values = simulate(
                STRETCH,
                SAMPLE_RATE,
                pulse_rate=lambda time: self.pulse_rate * (1 + 0.05 * np.sin(2 * np.pi * time / 300)),
                respiration_rate=lambda time: self.respiration_rate * (1 + 0.1 * np.sin(2 * np.pi * time / 450)),
                irregularity=self.irregularity,
                seed=int(self.pulse_rate) + stretch,
            ).values
            if self.loose_probe:
                values[np.arange(len(values)) / SAMPLE_RATE % PROBE_CYCLE >= PROBE_CYCLE - PROBE_OFF] = 0
            yield from values.astype(np.float32).reshape(-1, CHUNK)


WARD = (
    Patient("simulated-adult", "an adult at rest", 68, 14),
    Patient("simulated-child", "a child with a fever", 118, 28),
    Patient("simulated-infant", "an infant", 148, 46),
    Patient("simulated-irregular", "an irregular pulse", 92, 18, irregularity=0.12),
    Patient("simulated-loose-probe", "the probe slips off", 76, 16, loose_probe=True),
    Patient("simulated-sleeper", "an athlete asleep", 46, 10),
)


async def play(patient: Patient, url: str) -> None:
    """Send the patient's samples in real time until cancelled."""
    began, start_time = time.monotonic() - HEAD_START, datetime.now(UTC) - timedelta(seconds=HEAD_START)
    async with Device(url, patient.stream, sample_rate=SAMPLE_RATE, start_time=start_time) as device:
        for count, chunk in enumerate(patient.chunks(), 1):
            await asyncio.sleep(began + count * CHUNK / SAMPLE_RATE - time.monotonic())
            await device.send(chunk)

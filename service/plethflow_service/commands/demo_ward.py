"""The demo's simulated patients, each behind a real device client."""

import asyncio
import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.recordings import simulate
from plethflow_client import Device, Rest
from plethflow_service.commands.demo_night import EVENTFUL, Night, within

SAMPLE_RATE = 125
CHUNK = 25  # samples in a message
MOST_AT_ONCE = 2 * SAMPLE_RATE  # so that the readings of the past follow a fall closely
HEAD_START = 90  # seconds sent at once, so that the rates are past their warm-up
NIGHT = 3 * 3600  # the same, for a patient who has a past to review
STRETCH = 1800  # seconds simulated at a time
PROBE_CYCLE, PROBE_OFF = 120, 15  # seconds; the probe is off at the end of each cycle
UNEVEN, SPELL_RATE = 0.2, 96  # an irregular pulse's scatter, and its rate in a spell


@dataclass(frozen=True)
class Patient:
    stream: str
    description: str
    pulse_rate: float
    respiration_rate: float
    age: str = "adult"
    irregularity: float = 0.0
    loose_probe: bool = False
    past: int = HEAD_START
    night: Night = field(default_factory=Night)

    def stretches(self) -> Iterator[Singles]:
        for stretch in itertools.count():
            seconds = stretch * STRETCH + np.arange(STRETCH * SAMPLE_RATE) / SAMPLE_RATE
            values = self._simulate(stretch, self.pulse_rate, self.irregularity)
            if (spell := within(seconds, self.night.irregular)).any():
                values = np.where(spell, self._simulate(stretch, SPELL_RATE, UNEVEN), values)
            if self.loose_probe:
                values[seconds % PROBE_CYCLE >= PROBE_CYCLE - PROBE_OFF] = 0
            yield self.night.through_the_probe(seconds, values).astype(np.float32)

    def _simulate(self, stretch: int, pulse_rate: float, irregularity: float) -> Floats:
        return simulate(
            STRETCH,
            SAMPLE_RATE,
            pulse_rate=lambda time: pulse_rate * (1 + 0.05 * np.sin(2 * np.pi * time / 300)),
            respiration_rate=lambda time: self.respiration_rate * (1 + 0.1 * np.sin(2 * np.pi * time / 450)),
            depth=lambda time: self.night.depth(stretch * STRETCH + time),
            irregularity=irregularity,
            seed=int(self.pulse_rate) + stretch,
        ).values


WARD = (
    Patient("simulated-adult", "an adult at rest", 68, 14, past=NIGHT, night=EVENTFUL),
    Patient("simulated-child", "a child with a fever", 118, 28, age="child"),
    Patient("simulated-infant", "an infant", 148, 46, age="newborn"),
    Patient("simulated-irregular", "an irregular pulse", 92, 18, irregularity=UNEVEN),
    Patient("simulated-loose-probe", "the probe slips off", 76, 16, loose_probe=True),
    Patient("simulated-sleeper", "an athlete asleep", 46, 10),
)
DISCHARGED = Patient("simulated-discharged", "went home", 76, 16, past=NIGHT)


async def _send(device: Device, values: Singles) -> None:
    """No further ahead of the server than it can soon take, so that pings and Ctrl-C do not wait behind hours."""
    for start in range(0, len(values), MOST_AT_ONCE):
        while device.unacknowledged > 2 * STRETCH * SAMPLE_RATE:  # noqa: ASYNC110, since a Device has no event for this
            await asyncio.sleep(0.1)
        await device.send(values[start : start + MOST_AT_ONCE])


async def play(patient: Patient, url: str) -> None:
    """Send the patient's past at once, and then samples in real time until cancelled."""
    began, start_time = time.monotonic() - patient.past, datetime.now(UTC) - timedelta(seconds=patient.past)
    async with Rest(url) as rest:
        await rest.set_bed(patient.stream, label=f"Simulated: {patient.description}")
    async with Device(url, patient.stream, sample_rate=SAMPLE_RATE, age=patient.age, start_time=start_time) as device:
        sent = 0
        for values in patient.stretches():
            while len(values):
                await asyncio.sleep(began + (sent + CHUNK) / SAMPLE_RATE - time.monotonic())
                due = min(MOST_AT_ONCE, max(CHUNK, int((time.monotonic() - began) * SAMPLE_RATE) - sent))
                part, values = values[:due], values[due:]
                await _send(device, part)
                if (sent + len(part)) // SAMPLE_RATE > sent // SAMPLE_RATE:
                    await device.send_readings(spo2=patient.night.spo2(sent / SAMPLE_RATE) if part[-1] else None)
                sent += len(part)


async def record_a_night(patient: Patient, url: str) -> None:
    """An episode that is over, in which the probe was off for a while, with marks."""
    values = np.concatenate(list(itertools.islice(patient.stretches(), patient.past // STRETCH)))
    off = slice(len(values) // 3, len(values) // 3 + 300 * SAMPLE_RATE)
    values[off] = np.nan
    start_time = datetime.now(UTC) - timedelta(seconds=patient.past + 3600)
    device = Device(
        url,
        patient.stream,
        sample_rate=SAMPLE_RATE,
        age=patient.age,
        patient="Patient/simulated",
        start_time=start_time,
    )
    async with device:
        await _send(device, values)
    async with Rest(url) as rest:
        assert device.episode is not None
        await rest.mark(device.episode, "Probe off for a wash", index=off.start)
        await rest.mark(device.episode, "Probe on again", index=off.stop)
        await rest.remove_bed(patient.stream)

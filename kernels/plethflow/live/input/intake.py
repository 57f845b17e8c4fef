"""The signal at the working rate: resampled, free of hum, and with a word on its condition."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP_RATE, WORKING_RATE
from plethflow.live.input import condition, hum
from plethflow.live.input.condition import Condition
from plethflow.live.input.hum import Hum
from plethflow.live.readings import InputReading
from plethflow.numerics import resampler, ring
from plethflow.numerics.resampler import Resampler


class Intake(Struct):
    ratio: float  # input samples to a working sample
    resampler: Resampler
    hum: Hum
    condition: Condition
    reading: InputReading


def prepare(intake: Intake, sample_rate: float) -> None:
    intake.ratio, intake.reading.lost = sample_rate / WORKING_RATE, True
    resampler.prepare(intake.resampler, max(intake.ratio, 1.0))
    hum.prepare(intake.hum, sample_rate)


@inline
def _noise(cleaned: Floats, position: float, value: float) -> float:
    """How far the input is from its resampled self."""
    before = math.floor(position)
    near = ring.get(cleaned, before)
    distance = abs(near + (position - before) * (ring.get(cleaned, before + 1) - near) - value)
    return 0.0 if math.isnan(distance) else distance


@stage
def sample(intake: Intake, taps: Floats, cleaned: Floats, at: int, polarity: float, ended: bool) -> float:
    """Working sample `at`, from the ring of what the guard let through. NaN if it is missing."""
    reading, position = intake.reading, at * intake.ratio
    value = hum.remove(intake.hum, resampler.resample(intake.resampler, taps, cleaned, position))
    missing = math.isnan(value)
    if not ended:
        condition.note_rail(intake.condition, polarity * value)
        gap = condition.note_sample(intake.condition, missing, _noise(cleaned, position, value))
        if gap > condition.HIDING_SAMPLES:
            reading.last_missing = at
    if condition.is_lost(intake.condition):
        reading.lost = True
        hum.restart(intake.hum)
    elif reading.lost and not missing:
        reading.lost, reading.began = False, at
    return value


@stage
def end_hop(intake: Intake, hop: int, damaged_seconds: float, quantum: float) -> None:
    history, reading, first = intake.condition, intake.reading, hop + 1 - HOP_RATE
    condition.close_hop(history, hop, damaged_seconds)
    reading.missing, reading.damaged = (
        ring.mean(history.missing, first, hop + 1),
        ring.mean(history.damaged, first, hop + 1),
    )
    reading.noise, reading.quantum = ring.mean(history.noise, first, hop + 1), quantum


@stage
def end_second(intake: Intake, second: int, hop: int, pulse_size: float) -> None:
    """Bring the reading up to date for a second that ended at or before this hop."""
    intake.reading.soundness = condition.soundness(intake.condition, hop, pulse_size)
    intake.reading.absent = condition.absent(intake.condition, (second + 1) * HOP_RATE - 1, HOP_RATE)

"""Public recordings with an ECG, each played in several ways so that a few people stand for more."""

from dataclasses import replace

import numpy as np

from plethflow.live.clock import COUNTED_SECONDS, FASTEST_PULSE, SLOWEST_PULSE
from plethflow.recordings.simulation.chance import Chance
from training.pulse import distortions
from training.pulse.cases import Case, arrivals
from training.subjects import Recording

SETS = {"alarms": 7, "af": 10, "sinus": 3}  # the number of versions of each recording


def as_recorded(recording: Recording) -> Case:
    with np.load(recording.path) as arrays:
        values, sample_rate = arrays["pleth"].astype(float), float(arrays["sample_rate"])
        heartbeats, trusted = arrays["heartbeats"], arrays["pulse_rate"][:, 0]
    between = np.column_stack([np.r_[-np.inf, trusted], np.r_[trusted - COUNTED_SECONDS, np.inf]])
    upstrokes = arrivals(values, sample_rate, heartbeats, 0.05, 1.6)
    return Case(values, sample_rate, heartbeats, upstrokes, between[between[:, 0] < between[:, 1]])


def versions(recording: Recording, turn: int) -> list[Case]:
    """The first is the recording as it is. The rest are faster or slower, from other sensors, and with mishaps.

    Each `turn` draws those afresh.
    """
    plain = as_recorded(recording)
    usual, cases = 60 / float(np.median(np.diff(plain.heartbeats))), [replace(plain, values=plain.values.astype("f4"))]
    for number in range(1, SETS[recording.source]):
        dice = Chance(recording.seed(f"speed {turn} {number}"), 0)
        speed = dice.scale(0.8, 1.25) if number % 2 else dice.scale(0.55, 2.0)
        case = distortions.faster(
            plain, float(np.clip(speed, 1.15 * SLOWEST_PULSE / usual, 0.92 * FASTEST_PULSE / usual))
        )
        chance = Chance(recording.seed(f"{turn} {number}"), case.time[-1])
        cases.append(distortions.mishaps(chance, distortions.other_sensor(chance, case)))
    return cases

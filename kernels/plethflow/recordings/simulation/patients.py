"""The kinds of patient, each put together from the other modules. A seed chooses one person of the kind."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from plethflow.arrays import Floats
from plethflow.recordings.simulation import breathing, circulation, device, heart, movement
from plethflow.recordings.simulation.chance import Chance, standardised

Kind = Literal["awake", "paced", "ventilated", "ill", "fibrillating", "newborn", "running"]

VENTILATED = {"newborn": 0.12, "fibrillating": 0.3}  # the share of these kinds that is


@dataclass(frozen=True)
class Wishes:
    """What a caller fixes, on the grid. The rest is left to chance."""

    pulse_rate: Floats | None = None
    respiration_rate: Floats | None = None
    depth: Floats | None = None
    noise: float | None = None
    irregularity: float = 0.0


@dataclass(frozen=True)
class Patient:
    values: Floats  # these two at the sample rate
    pulse: Floats
    pulse_rate: Floats  # on the grid
    movement: Floats  # on the grid too: the size of the gait and its noise, as a share of the pulse's
    peaks: Floats  # seconds
    beats: heart.Beats
    breathing: breathing.Breathing


def _usual_pulse(chance: Chance, kind: Kind) -> float:
    if kind == "newborn":
        return chance.even(105, 195) if chance.odds(0.85) else chance.even(195, 240)
    if chance.odds(0.07):
        return chance.even(33, 55)
    if chance.odds(0.15):
        return chance.scale(95, 190)  # a child, or a fever
    return min(max((70 if kind in ("awake", "paced") else 85) * math.exp(chance.normal(0.18)), 42), 140)


def _rhythm(chance: Chance, kind: Kind, irregularity: float) -> heart.Rhythm:
    if irregularity or kind == "fibrillating":
        return heart.Rhythm(irregularity=irregularity or chance.even(0.06, 0.26))
    if chance.odds(0.3 if kind in ("ill", "ventilated") else 0.06):
        return heart.Rhythm(chance.scale(0.003, 0.2), chance.odds(0.25) * chance.even(0.3, 0.9))
    return heart.Rhythm()


def _breathe(chance: Chance, kind: Kind, pulse: float, wished: Floats | None) -> breathing.Breathing:
    ventilated = kind == "ventilated" or (kind in VENTILATED and chance.odds(VENTILATED[kind]))
    drive: breathing.Drive = "ventilator" if ventilated else "paced" if kind == "paced" else "own"
    if kind == "newborn" and not ventilated:
        return breathing.newborn(chance, pulse, wished)
    if wished is not None:
        return breathing.breathe(chance, drive, wished, np.empty(0), [])
    stops = breathing.pauses(chance, periodic=False)
    return breathing.breathe(chance, drive, *breathing.wandering_rate(chance, pulse, drive), stops)


def draw(kind: Kind, chance: Chance, sample_rate: float, wishes: Wishes) -> Patient:
    time = np.arange(round(chance.seconds * sample_rate)) / sample_rate
    awake, bouts = kind in ("awake", "paced", "running"), movement.exercise(chance) if kind == "running" else None
    pulse_rate = wishes.pulse_rate
    if pulse_rate is None:
        pulse_rate = bouts.pulse_rate if bouts else np.full(len(chance.time), _usual_pulse(chance, kind))
    usual = float(np.median(pulse_rate))
    chest = _breathe(chance, kind, usual, wishes.respiration_rate)
    depth = np.ones(len(chance.time)) if wishes.depth is None else wishes.depth
    if kind == "newborn" and chance.odds(0.75):
        blood = circulation.newborn(chance, chest, depth, usual)
    else:
        blood = circulation.circulate(chance, chest, depth, usual, awake=awake, ventilated=kind == "ventilated")
    calm = 1 - 0.85 * np.clip(3 * bouts.vigour, 0, 1) if bouts else 1.0  # effort steadies the heart
    beats = heart.beat(
        chance, 60 / pulse_rate * np.exp(calm * blood.interval), _rhythm(chance, kind, wishes.irregularity)
    )
    waves, peaks = heart.wave(chance, beats, blood, time)
    level = uniform_filter1d(waves, max(round(120 / usual * sample_rate), 1))
    size = float(np.std(waves - level)) + 1e-12
    pulse, rest = (waves - level) / size, level / size + np.interp(time, chance.time, blood.level)

    if kind == "newborn" and chance.odds(0.5):  # at a tiny foot, the wave is little more than a sine
        pulse = standardised(gaussian_filter1d(pulse, chance.even(0.05, 0.16) * 60 / usual * sample_rate))

    unrest = movement.fidgets(chance, chance.scale(25, 600)) * chance.odds(0.55)
    moving = np.zeros(len(chance.time))
    if bouts:
        steps = chance.scale(0.3, 7) * movement.gait(chance, bouts.step_rate, bouts.vigour, time)
        rest += steps
        if chance.odds(0.5):  # at the wrist, the wave is rounder than at a finger
            pulse = standardised(gaussian_filter1d(pulse, chance.even(0.02, 0.07) * sample_rate))
        unrest += chance.scale(0.1, 1.6) * (chance.even(0, 0.8) + bouts.vigour) * np.exp(0.4 * chance.drift(5))
        moving = np.hypot(
            np.interp(chance.time, time, np.sqrt(abs(uniform_filter1d(steps**2, round(4 * sample_rate))))), unrest
        )
    if unrest.any():
        rest += movement.jostle(chance, unrest, time, sample_rate)
    noise = chance.scale(0.004, 0.2) if wishes.noise is None else wishes.noise
    values, pulse = device.record(
        chance, device.choose(chance, awake, kind == "ventilated"), pulse, rest, noise, sample_rate
    )
    return Patient(values, pulse, beats.rate, moving, peaks[(peaks >= 0) & (peaks < time[-1])], beats, chest)

"""Movement: bouts of walking, running or rocking, and knocks and fidgets that have no rhythm."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged

STRIDE_HARMONICS = (0.55, 1.0, 0.22, 0.22, 0.06, 0.05)  # usual sizes; the second is the step


@dataclass(frozen=True)
class Bouts:
    """On the grid."""

    step_rate: Floats  # per minute
    vigour: Floats  # 0 at rest, and about 1 in a run
    pulse_rate: Floats


def exercise(chance: Chance) -> Bouts:
    """Rest, walking and running by turns, with a heart that follows slowly. It may begin in any of them."""
    count, resting, fitness = len(chance.time), chance.even(55, 125), chance.even(40, 95)
    walk, run = chance.even(85, 125), chance.even(138, 182)
    if chance.odds(0.45):  # a runner's heart often comes to the pace of the steps
        fitness = (run + chance.normal(6) - resting) / 0.8
    steps, vigour, now = np.empty(count), np.empty(count), 0.0
    pace = 0 if chance.odds(0.6) else int(chance.rng.integers(1, 3))
    while now < chance.seconds + 1:
        later = chance.time >= now
        effort = (0.0, chance.even(0.15, 0.55), chance.even(0.6, 1.1))[pace]
        steps[later], vigour[later] = (run + 22 * (effort - 0.8) if pace == 2 else walk + 25 * (effort - 0.3)), effort
        now += chance.even(12, 50) if pace == 0 else chance.even(30, 130)
        pace = int(chance.rng.choice(3, p=[0.12, 0.33, 0.55] if pace else [0, 0.5, 0.5]))
    demand = vigour.copy()
    demand[0] *= chance.even(0, 1)
    pulse = resting + fitness * lagged(lagged(demand, chance.scale(10, 55)), 3.0)
    pulse += chance.even(0.5, 2.5) * chance.drift(8) + chance.even(0, 5) * chance.drift(3) * lagged(
        1.0 * (vigour == 0), 3
    )
    steps = lagged(steps, chance.scale(1, 6)) * (1 + chance.scale(0.004, 0.035) * chance.drift(chance.scale(2, 12)))
    return Bouts(steps, lagged(vigour, chance.scale(0.5, 3)), np.clip(pulse, 45, 205))


def gait(chance: Chance, step_rate: Floats, vigour: Floats, time: Floats) -> Floats:
    """What a stride's harmonics add to the signal, about as large as the pulse when `vigour` is 1."""
    turns = np.cumsum(step_rate) / (120 * GRID_RATE) + chance.scale(0.002, 0.04) * chance.drift(0.5)
    angle, swings = (math.tau * np.interp(time, chance.time, turns)).astype(np.float32), np.zeros(len(time))
    fickleness = chance.even(0.1, 0.7)
    for harmonic, usual in enumerate(STRIDE_HARMONICS, 1):
        size = usual * math.exp(chance.normal(0.8)) * np.exp(fickleness * chance.drift(chance.scale(5, 30)))
        swings += np.interp(time, chance.time, size * vigour) * np.sin(harmonic * angle + chance.even(0, math.tau))
    return swings


def jostle(chance: Chance, size: Floats, time: Floats, sample_rate: float) -> Floats:
    """Noise in the pulse's own band, whose size is given on the grid."""
    noise = lfilter(
        *butter(1, [0.3, chance.scale(0.8, 4)], "band", fs=sample_rate), chance.rng.standard_normal(len(time))
    )
    return np.asarray(np.interp(time, chance.time, size) * noise / (noise.std() + 1e-12))


def fidgets(chance: Chance, every: float) -> Floats:
    """On the grid: the size of the passing disturbances, in the pulse's standard deviations."""
    size = np.zeros(len(chance.time))
    for moment in chance.moments(every):
        size += chance.scale(0.3, 5) * np.exp(-(((chance.time - moment) / chance.scale(0.3, 4)) ** 2))
    return size

"""Real beats with a known breathing in place of their own, or with none."""

import math

import numpy as np
from scipy.signal import butter, sosfiltfilt

from plethflow.arrays import Floats
from plethflow.live.settings import Age
from plethflow.recordings.simulation import breathing
from plethflow.recordings.simulation.chance import Chance, lagged
from training.breathing import beat_table
from training.breathing.beat_table import LEVEL, LOG_LENGTH, SHAPE, BeatTable
from training.breathing.examples import SAMPLE_RATES, SECONDS, Case, simulated_truth
from training.breathing.removal import through_a_sensor, without_breathing

ABSENT, NEWBORN = 0.38, 0.15  # shares
GONE = 0.15  # of its usual depth, under which a waning breath counts as none


def _depth(chance: Chance) -> Floats:
    """Steady, or waxing and waning."""
    if chance.odds(0.85):
        return np.exp(chance.even(0, 0.25) * chance.drift(15))
    cycle = np.sin(math.tau * (chance.time / chance.even(30, 75) + chance.rng.random()))
    return np.asarray(np.maximum(1 + chance.even(0.5, 1.7) * cycle, 0))


def _chest(chance: Chance, pulse: float, is_newborn: bool) -> breathing.Breathing:
    if is_newborn:
        return breathing.newborn(chance, pulse, None)
    drive: breathing.Drive = "ventilator" if chance.odds(0.25) else "paced" if chance.odds(0.3) else "own"
    stops = [(start, chance.scale(10, 60)) for start in chance.moments(90) if start > 30] if chance.odds(0.45) else []
    return breathing.breathe(chance, drive, *breathing.wandering_rate(chance, pulse, drive), stops)


def grafted(table: BeatTable, seed: int) -> Case:
    """These beats at some speed, with a simulated breathing that shows in some of their measures, or with none."""
    chance, usual = Chance(seed, SECONDS), 60 / float(np.median(np.diff(table.starts)))
    is_newborn, is_absent = chance.odds(NEWBORN) and not table.is_irregular, chance.odds(ABSENT)
    speed = chance.even(115, 185) / usual if is_newborn else chance.scale(0.75, 1.35)
    rows = without_breathing(chance, table, speed, is_newborn)
    sample_rate, starts = float(chance.rng.choice(SAMPLE_RATES)), beat_table.starts_of(rows)[:-1]
    time, chest = np.arange(round(SECONDS * sample_rate)) / sample_rate, _chest(chance, usual * speed, is_newborn)
    depth = (not is_absent) * _depth(chance)
    hertz = chance.even(6, 13) / 60 if is_newborn else chance.even(0.05, 0.13)
    waves, waviness = (
        chance.rhythm(hertz, chance.scale(1, 8 if is_newborn else 4)),
        1.0 if is_newborn else chance.odds(0.35) * chance.even(0, 1),
    )

    def effect(at: Floats, by_breath: float, by_waves: float) -> Floats:
        """In sizes that are standard deviations."""
        breath = lagged(depth * chest.volume, chance.scale(0.02, 0.5) * 70 / (usual * speed))
        breath = (-1 if chance.odds(0.7) else 1) * chance.delayed(breath, chance.even(0, 0.6) * 70 / (usual * speed))
        swing = waviness * chance.sign() * chance.scale(0.3, 1) * chance.delayed(waves, chance.even(0, 3))
        return np.asarray(np.interp(at, chance.time, math.sqrt(2) * by_breath * breath + by_waves * swing))

    def noise_in(series: Floats) -> float:
        return float(np.median(abs(np.diff(series))))

    # One measure at least shows the breathing well above its noise, or the label would teach nothing.
    shows = np.array([chance.odds(0.55) * chance.scale(0.15, 1.5) for _ in range(3)])
    plainly, odds = chance.scale(0.8, 3.5), [0.75, 0.25, 0] if table.is_irregular else [0.65, 0.2, 0.15]
    shows[0 if is_newborn else chance.rng.choice(3, p=odds)] = plainly
    size = np.log(rows[:, SHAPE].std(axis=1) + 1e-3)
    rows[:, SHAPE] *= np.exp(effect(starts, min(shows[1] * (noise_in(size) + 0.008), 0.2), 0.12))[:, None]
    sway = effect(
        starts, min(shows[2] * (noise_in(rows[:, LOG_LENGTH]) + 0.002), 0.08) * (not table.is_irregular), 0.04
    )
    rows[:, LOG_LENGTH] += sway - np.log(np.exp(sway).mean())
    values = beat_table.play(rows, time)
    in_band = sosfiltfilt(butter(2, [0.1, 0.45], "band", fs=sample_rate, output="sos"), values)
    rivals = 1.5 * float(np.median(abs(in_band)))
    values += effect(time, shows[0] * (noise_in(rows[:, LEVEL]) + 0.025 if is_newborn else rivals + 0.02), 1.0)

    breathes = depth > GONE
    crests = chest.crests[np.interp(chest.crests, chance.time, depth) > GONE]
    truth = simulated_truth(np.minimum(depth, 1.2) * chest.volume, chest.rate * breathes, crests, chest.jumps)
    age: Age = "newborn" if is_newborn else "adult"
    return Case(through_a_sensor(chance, values, sample_rate), sample_rate, truth, age)

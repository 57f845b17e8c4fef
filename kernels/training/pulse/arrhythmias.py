"""Hearts that go in and out of arrhythmias, in which a beat that comes too soon ejects little or nothing."""

import math

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.simulation import device, heart
from plethflow.recordings.simulation.chance import Chance, standardised
from plethflow.recordings.simulation.circulation import Circulation
from training.pulse.cases import Case, arrivals

RHYTHMS = {"sinus": 0.36, "fibrillation": 0.3, "bigeminy": 0.13, "trigeminy": 0.11, "early beats": 0.1}
SOONEST = 0.43  # seconds after a beat; a wave that comes sooner after every one is its reflection


def _spell(chance: Chance, rhythm: str, usual: float, count: int) -> tuple[Floats, Floats]:
    """Each beat's interval from the one before, and its strength."""
    if rhythm == "fibrillation":
        mean, refractory = usual * chance.even(0.55, 1.0), chance.even(0.2, 0.3)
        intervals = refractory + max(mean - refractory, 0.08) * np.exp(
            chance.even(0.25, 0.6) * chance.rng.standard_normal(count)
        )
        unfilled = min(chance.even(0.15, 0.4), 0.85 * mean)
        return intervals, np.clip((intervals - unfilled) / (mean - unfilled), 0, 2.2) ** chance.even(0.5, 1.2)
    intervals = usual * (1 + chance.scale(0.002, 0.025) * chance.rng.standard_normal(count))
    every = {"bigeminy": 2, "trigeminy": int(chance.rng.integers(3, 6))}.get(rhythm, count + 1)
    early = np.arange(1, count + 1) % every == 0
    if rhythm == "early beats":
        early = chance.rng.random(count) < chance.even(0.08, 0.35)
    early[1:] &= ~early[:-1]
    lost = early * max(min(usual * chance.even(0.2, 0.45), usual - SOONEST), 0.1 * usual)
    intervals += min(chance.even(0, 2), 1.0) * np.roll(lost, 1) - lost  # the pause after it often makes up in full
    # With every second beat unseen, nothing could tell a bigeminy from a slow heart.
    weak = chance.even(0.2, 0.75) if rhythm == "bigeminy" or chance.odds(0.55) else chance.even(-0.05, 0.12)
    strengths = np.where(
        early, np.maximum(weak * np.exp(chance.scale(0.02, 0.2) * chance.rng.standard_normal(count)), 0), 1.0
    )
    return intervals, strengths * (1 + chance.even(0, 0.3) * np.roll(early, 1))


def patient(chance: Chance, sample_rate: float) -> Case:
    usual, spells, now = 60 / chance.scale(55, 135), [(np.array([-1.0]), np.ones(1))], -1.0
    while now < chance.seconds + 2:
        rhythm = list(RHYTHMS)[chance.rng.choice(len(RHYTHMS), p=list(RHYTHMS.values()))]
        spells.append(_spell(chance, rhythm, usual, math.ceil(chance.scale(12, 110) / usual)))
        now += spells[-1][0].sum()
    intervals, strengths = (np.concatenate(each) for each in zip(*spells, strict=True))
    beats, level = heart.Beats(np.cumsum(intervals), strengths, np.empty(0)), 0 * chance.time
    time = np.arange(round(chance.seconds * sample_rate)) / sample_rate
    blood = Circulation(level, chance.scale(0.003, 0.15) * chance.drift(1), level, level - 5 * chance.odds(0.3), level)
    waves = standardised(heart.wave(chance, beats, blood, time)[0])
    sensor = device.choose(chance, awake=False, ventilated=False)
    values, pulse = device.record(chance, sensor, waves, 0 * time, chance.scale(0.003, 0.06), sample_rate)
    upstrokes = arrivals(pulse, sample_rate, beats.onsets, 0.0, 0.25)
    return Case(values, sample_rate, beats.onsets, np.where(strengths > heart.WEAKEST_FELT, upstrokes, np.nan))

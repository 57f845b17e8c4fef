"""The textbook's pleth: one shape of beat, whose level, height and timing are each moved by the breath.

The simulator's patients are lifelike, but bench simulators and users' own tests are of this kind. It is also where the
hard cases can be posed cleanly: slow breaths beside slow waves of blood pressure, and overtones beside their rate.
"""

import math
from dataclasses import replace

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.simulation import breathing
from plethflow.recordings.simulation.breathing import Breathing, Drive
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged
from training.breathing.examples import SAMPLE_RATES, SECONDS, Case, age_of, breathless, simulated_truth
from training.pulse.simulated import CYCLE, any_shape
from training.sensors import high_passed

LEVEL, HEIGHT, TIMING = range(3)  # the rows of a modulation, on the grid
NEWBORN, ABSENT = 0.25, 0.16  # shares


def _as_a_sine(chance: Chance, chest: Breathing) -> Breathing:
    """At the same pace. In a pause it stays where it was, and then sinks to nothing."""
    turns = chance.rng.random() + np.cumsum(chest.rate) / (60 * GRID_RATE)
    volume = np.cos(math.tau * turns) * np.minimum(2.5 * lagged((chest.rate > 0).astype(float), 1.5), 1)
    return replace(chest, volume=volume, crests=chance.time[np.flatnonzero(np.diff(np.floor(turns))) + 1])


def _reaching(chance: Chance, wave: Floats, sizes: list[float], latest: float) -> Floats:
    """A modulation, in which the wave moves each of the three with a sign and a delay of its own."""
    delays = chance.rng.uniform(0, latest, 3) * [chance.odds(0.4), 1, 1]
    return np.array(
        [chance.sign() * size * chance.delayed(wave, delay) for size, delay in zip(sizes, delays, strict=True)]
    )


def _slow_waves(chance: Chance, hertz: float, size: float, steadiest: float) -> Floats:
    sizes = [size * chance.scale(0.5, 1.4), min(size * chance.scale(0.04, 0.25), 0.2), chance.scale(0.008, 0.04)]
    return _reaching(chance, chance.rhythm(hertz, chance.scale(1.2, steadiest)), sizes, 2.0)


def _restlessness(chance: Chance, beats: int) -> Floats:
    """What chance does to each beat: in part to all three alike."""
    shared = chance.even(0, 1.2) * chance.rng.standard_normal((3, 1)) * chance.rng.standard_normal(beats)
    timing = chance.even(0.12, 0.35) if chance.odds(0.25) else chance.scale(0.004, 0.35)
    sizes = np.array([[chance.scale(0.01, 0.5)], [chance.scale(0.01, 0.5)], [timing]])
    return np.asarray(sizes * (shared + chance.rng.standard_normal((3, beats))) / np.hypot(1, shared.std(1)[:, None]))


def _pleth(chance: Chance, sample_rate: float, pulse: float, modulation: Floats, by_beat: Floats | None) -> Floats:
    time = np.arange(round(SECONDS * sample_rate)) / sample_rate
    drifts = chance.scale(0.03, 0.4) * chance.drift(chance.scale(1.5, 12)), 0, chance.even(0, 0.04) * chance.drift(12)
    level, height, pace = (np.interp(time, chance.time, a + b) for a, b in zip(modulation, drifts, strict=True))
    cycles = np.cumsum(np.exp(pace)) * pulse / (60 * sample_rate)
    if by_beat is not None:
        numbers, lengths = np.arange(by_beat.shape[1]), np.exp(by_beat[TIMING])
        cycles = np.interp(cycles, (np.cumsum(lengths) - lengths) / lengths.mean(), numbers)
        level, height = (own + np.interp(cycles, numbers, by_beat[k]) for k, own in [(LEVEL, level), (HEIGHT, height)])
    shape = any_shape(chance, rings=chance.odds(0.2))
    wave = np.interp(cycles, CYCLE, np.roll(shape, -int(shape.argmin())), period=1)
    if by_beat is not None and chance.odds(0.35):  # beats of two shapes, as from two places in the heart
        other = any_shape(chance, rings=False)
        other = np.interp(cycles, CYCLE, np.roll(other - other.min(), -int(other.argmin())), period=1)
        is_other = (chance.rng.random(by_beat.shape[1] + 1) < chance.even(0.1, 0.5))[cycles.astype(int)]
        wave = np.where(is_other, chance.scale(0.25, 1.2) * other + shape.min(), wave)
    return np.asarray(wave * np.exp(height) + level + chance.scale(0.005, 0.2) * chance.rng.standard_normal(len(time)))


def _newborn(chance: Chance, pulse: float) -> tuple[Breathing, Floats, Floats]:
    """The chest, what it does, and what the slow swings do. These may keep time with bursts of breaths."""
    wavering = np.clip(1 + chance.even(0.05, 0.5) * chance.drift(chance.scale(0.6, 4)), 0.3, 1.7)  # which is no burst
    chest = breathing.newborn(chance, pulse, chance.even(30, 0.5 * pulse) * wavering if chance.odds(0.3) else None)
    chest = _as_a_sine(chance, chest) if chance.odds(0.6) else chest
    sizes = [chance.scale(0.04, 0.25), chance.scale(0.004, 0.04), chance.scale(0.0005, 0.008)]
    swings = _slow_waves(chance, chance.even(6, 13) / 60, chance.scale(0.2, 0.9), 10)
    return chest, _reaching(chance, chest.volume, sizes, 0.4), swings


def _older(chance: Chance, pulse: float) -> tuple[Breathing, Floats, Floats]:
    drive: Drive = "paced" if chance.odds(0.6) else "own" if chance.odds(0.7) else "ventilator"
    rate, jumps = breathing.wandering_rate(chance, pulse, drive)
    stops = breathing.pauses(chance, False) + breathing.pauses(chance, False)
    chest = breathing.breathe(chance, drive, rate, jumps, stops, chance.scale(0.015, 0.12) * (drive != "ventilator"))
    chest = _as_a_sine(chance, chest) if chance.odds(0.65) else chest
    # Slow breaths are deep ones, and take over the waves of blood pressure.
    depth = np.maximum(12 / rate, 1) ** chance.even(0, 1.5)
    sizes = [chance.scale(0.05, 0.7), chance.scale(0.012, 0.12), chance.scale(0.004, 0.06)]
    if chance.odds(0.3):
        sizes[chance.rng.integers(3)] = 0.0
    waves = chance.odds(0.6) * _slow_waves(chance, chance.even(0.065, 0.125), chance.scale(0.08, 1.3), 4)
    waves *= np.clip(rate / 11, 0, 1) ** chance.even(1, 5)
    return chest, _reaching(chance, np.minimum(depth, 2.5) * chest.volume, sizes, chance.even(0.3, 1.3)), waves


def patient(seed: int) -> Case:
    chance = Chance(seed, SECONDS)
    sample_rate, is_newborn = float(chance.rng.choice(SAMPLE_RATES)), chance.odds(NEWBORN)
    pulse = chance.even(110, 195) if is_newborn else chance.scale(42, 175 if chance.odds(0.35) else 105)
    chest, by_breath, by_vessels = (_newborn if is_newborn else _older)(chance, pulse)
    is_absent, by_beat = chance.odds(ABSENT / (1 + is_newborn)), None
    if not is_newborn and chance.odds(0.75 if is_absent else 0.2):
        by_beat = _restlessness(chance, round(1.4 * SECONDS * pulse / 60))
        # The breathing must stand above it, or the label would teach nothing.
        by_breath[LEVEL] = chance.sign() * chance.scale(0.9, 4) * (by_beat.std(axis=1).sum() + 0.03) * chest.volume
    values = _pleth(chance, sample_rate, pulse, by_vessels + (not is_absent) * by_breath, by_beat)
    if chance.odds(0.2):
        values = high_passed(values, sample_rate, 1 + chance.odds(0.5), chance.scale(0.08, 0.5))
    age = "newborn" if is_newborn else age_of(pulse, chance)
    if is_absent:
        return breathless(values, sample_rate, age)
    return Case(values, sample_rate, simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps), age)


def brief_breaths(seed: int) -> Case:
    """Brief breaths, mostly behind a steep high-pass, where an overtone outweighs a slow rate. Fast rates are here
    too, so that the lesson is to look for the rate's own line and its odd harmonics, and not to halve every rate."""
    chance = Chance(seed, SECONDS)
    sample_rate, pulse = float(chance.rng.choice(SAMPLE_RATES)), chance.scale(55, 150)
    rate = np.full(len(chance.time), chance.even(5, 13.5) if chance.odds(0.7) else chance.scale(13, 0.4 * pulse))
    stops = breathing.pauses(chance, False)
    chest = breathing.breathe(chance, "ventilator" if chance.odds(0.85) else "own", rate, np.empty(0), stops)
    sizes = [chance.scale(0.2, 1.3), chance.scale(0.01, 0.1), chance.scale(0.0005, 0.01)]
    values = _pleth(chance, sample_rate, pulse, _reaching(chance, chest.volume, sizes, 1.0), None)
    values = high_passed(values, sample_rate, 2, chance.scale(0.2, 0.65) if chance.odds(0.85) else 0.05)
    truth = simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps)
    return Case(values, sample_rate, truth, age_of(pulse, chance))


def bench(seed: int) -> Case:
    """The same beat for ever, in which sampling alone makes rhythms."""
    chance = Chance(seed, SECONDS)
    sample_rate = chance.scale(20, 130) if chance.odds(0.4) else float(chance.rng.choice([20, 25, 25, 50, 60, 100]))
    cycles = chance.even(35, 245) / 60 * np.arange(round(SECONDS * sample_rate)) / sample_rate
    values = np.interp(cycles, CYCLE, any_shape(chance, rings=False), period=1)
    return breathless(np.round(chance.scale(20, 2000) * values), sample_rate, "any")

"""Real beats with their breathing taken out.

That is done by giving each beat's quick part a random sign, which keeps its size and the slow waves but no rhythm, or
by shaving the peaks off its spectrum, which keeps its colour too. Every way of making an example with no breathing
also makes examples with it, or the network would learn to know the way.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import Chance
from training.breathing import beat_table
from training.breathing.beat_table import LEVEL, LOG_LENGTH, SHAPE, BeatTable
from training.breathing.examples import SECONDS
from training.sensors import high_passed

ECTOPIC, WEAK = 0.3, 0.12  # the shares that get early beats, and weak ones that come on time


def without_rhythm(chance: Chance, quick: Floats) -> Floats:
    if chance.odds(0.7):
        signed = quick * chance.rng.choice([-1.0, 1.0], (len(quick), 1))
        if chance.odds(0.4):  # the level need not go with the shape
            signed[:, LEVEL] = np.roll(signed[:, LEVEL], chance.rng.integers(2))
        return np.asarray(signed)
    spectrum = np.fft.rfft(quick, axis=0)
    power = gaussian_filter1d(abs(spectrum) ** 2, 0.012 * len(spectrum), axis=0) + 1e-30
    floor = gaussian_filter1d(minimum_filter1d(np.log(power), len(power) // 3, axis=0), 0.1 * len(power), axis=0)
    turned = np.exp(1j * chance.rng.uniform(0, math.tau, (len(spectrum), 1)))
    return np.asarray(np.fft.irfft(2 * spectrum * turned * np.sqrt(np.exp(floor) / power), len(quick), axis=0))


def spliced(chance: Chance, rows: Floats, count: int) -> Floats:
    """This many rows, in short runs from anywhere. Each keeps its neighbours, and the whole has no rhythm."""
    run = int(chance.rng.integers(4, 12))
    starts = chance.rng.integers(len(rows) - run, size=(count // run + 1, 1))
    return np.asarray(rows[(starts + np.arange(run)).ravel()[:count]])


def _add_early_beats(chance: Chance, rows: Floats) -> None:
    """By chance alone, and up to every other one. Each cuts short the beat before, and is small and oddly shaped."""
    early = np.flatnonzero(chance.rng.random(len(rows) - 1) < chance.even(0.08, 0.6)) + 1
    sooner, left = chance.even(0.35, 0.75), np.median(rows[:, SHAPE], axis=0)[beat_table.POINTS // 2]
    rows[early - 1, LOG_LENGTH] += math.log(sooner)
    rows[early, LOG_LENGTH] += chance.even(-0.3, 0.2)
    rows[:, LOG_LENGTH] -= chance.odds(0.5) * chance.even(0, 0.45)
    rows[early, SHAPE] *= chance.scale(0.1, 0.7) * np.linspace(1, chance.even(-0.5, 1.5), beat_table.POINTS + 1)
    rows[early, LEVEL] += chance.odds(0.6) * chance.even(0, 1) * left


def without_breathing(chance: Chance, table: BeatTable, speed: float, is_newborn: bool) -> Floats:
    """Rows for `SECONDS` and a little more, going to and fro through the table."""
    slow, odd, quick = beat_table.split(table, chance.scale(2.5, 12 if chance.odds(0.6) else 60))
    if chance.odds(0.6):  # most of the artefacts are cut down
        sizes = np.linalg.norm(quick, axis=1, keepdims=True) + 1e-12
        quick = quick * np.minimum(chance.even(1, 2.5) * np.quantile(sizes, 0.35) / sizes, 1)
    noise = chance.scale(0.05, 0.5) if is_newborn else min(chance.scale(0.25, 3), 1.3)
    lap = 2 * len(slow) - 2
    count = math.ceil(4.5 * SECONDS * speed / float(np.exp(slow[:, LOG_LENGTH]).mean()))
    places = (chance.rng.integers(lap) + np.arange(count)) % lap
    places = np.minimum(places, lap - places)
    rows = slow[places] + spliced(chance, odd, count) + noise * without_rhythm(chance, quick[places])
    if not is_newborn and chance.odds(ECTOPIC):
        _add_early_beats(chance, rows)
    if not is_newborn and chance.odds(WEAK):
        rows[chance.rng.random(count) < chance.even(0.1, 0.7), SHAPE] *= chance.scale(0.08, 0.5)
    rows[:, LOG_LENGTH] -= math.log(speed)
    return np.asarray(rows[: np.searchsorted(beat_table.starts_of(rows), 1.15 * SECONDS)])


def through_a_sensor(chance: Chance, values: Floats, sample_rate: float) -> Floats:
    values = values - values[0] + chance.scale(0.002, 0.04) * chance.rng.standard_normal(len(values))
    if chance.odds(0.25):
        values = high_passed(values, sample_rate, 1 + chance.odds(0.4), chance.scale(0.08, 0.5))
    return values

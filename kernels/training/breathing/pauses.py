"""Real beats with their own breathing, which is made to stop now and then."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from plethflow.arrays import Floats
from plethflow.live.clock import HOP_RATE
from plethflow.recordings.simulation.chance import GRID_RATE, Chance
from training.breathing import beat_table
from training.breathing.beat_table import LOG_LENGTH, BeatTable
from training.breathing.examples import SAMPLE_RATES, SECONDS, Case, Truth, hop_times
from training.breathing.removal import spliced, through_a_sensor, without_rhythm

PLAIN_TO_SEE = 0.33  # the chest's correlation with a measure of the beats. With less, a pause would not show


def _chests_part(table: BeatTable, truth: Truth, quick: Floats) -> Floats | None:
    """What the chest explains of the beats' quick changes, by regression. None if that is too little to be seen."""
    delays = np.linspace(-0.4, 0.6, 7) * 60 / np.nanmedian(truth.rate)
    chest = np.interp(table.starts[:, None] - delays, hop_times((len(truth.wave) + 0.5) / HOP_RATE), truth.wave)
    sizes = np.linalg.norm(quick, axis=1, keepdims=True)
    weights = 1 / np.hypot(1, sizes / np.median(sizes) / 2) ** 2  # so that artefacts do not decide it
    weighted, wanted = weights * chest, weights * quick
    part = chest @ np.linalg.solve(weighted.T @ weighted + 0.01 * len(chest) * np.eye(len(delays)), weighted.T @ wanted)
    # Changes from beat to beat are compared, since slow waves do not hide breathing, however large they are.
    explained, whole = (np.diff(weights * each, axis=0).std(axis=0) for each in (part, quick))
    return part if (explained > PLAIN_TO_SEE * whole + 1e-9).any() else None


def _stops(chance: Chance) -> Floats:
    """1 in a pause, on the grid. They come one at a time, or again and again as in sleep."""
    stopped, start, is_recurring = np.zeros(len(chance.time)), chance.even(30, 110), chance.odds(0.5)
    while start < chance.seconds:
        length = chance.scale(10, 55)
        stopped[(chance.time > start) & (chance.time < start + length)] = 1.0
        start += length + (chance.scale(14, 50) if is_recurring else chance.even(50, 200))
    return stopped


def paused(table: BeatTable, truth: Truth, seed: int) -> Case | None:
    """These beats with their own breathing, which stops for one stretch or more. `truth` is the whole recording's."""
    dice, span = Chance(seed, 0), table.starts[-1] - table.starts[0]
    chance, speed = Chance(seed + 1, min(span, SECONDS + 60)), dice.scale(0.78, 1.25)
    slow, odd, quick = beat_table.split(table, chance.scale(3, 10))
    if np.isnan(truth.rate).all() or (by_chest := _chests_part(table, truth, quick)) is None:
        return None
    left = chance.scale(0.35, 1.05) * without_rhythm(chance, quick - by_chest) + spliced(chance, odd, len(odd))
    first = np.searchsorted(table.starts, table.starts[0] + dice.even(0, span - chance.seconds))
    then, stopped = table.starts[first:], _stops(chance)
    eased = gaussian_filter1d(stopped, chance.even(0.3, 1.2) * GRID_RATE)
    off = np.interp(then - then[0], chance.time, eased)[:, None]
    rows = slow[first:] + (1 - off) * (odd + quick)[first:] + off * left[first:]
    rows[:, LOG_LENGTH] -= math.log(speed)
    sample_rate, starts = float(chance.rng.choice(SAMPLE_RATES)), beat_table.starts_of(rows)[:-1]
    seconds = min(chance.seconds / speed, starts[-1])
    values = beat_table.play(rows, np.arange(int(seconds * sample_rate)) / sample_rate)

    hops = np.interp(hop_times(seconds), starts, then)  # each hop's time in the recording
    old, since = hop_times((len(truth.wave) + 0.5) / HOP_RATE), hops - then[0]
    still = np.interp(since, chance.time, minimum_filter1d(stopped, 4 * GRID_RATE, origin=15)) == 1
    near = np.interp(since, chance.time, -minimum_filter1d(-stopped, 5 * GRID_RATE, origin=15)) > 0
    wave, rate, present = (np.interp(hops, old, each) for each in (truth.wave, truth.rate, truth.breathing))
    wave, rate = wave * (1 - np.interp(since, chance.time, stopped)), np.where(near, np.nan, speed * rate)
    truth = Truth(wave, rate, rate, np.where(still, 0.0, np.where(near, np.nan, present)))
    return Case(through_a_sensor(chance, values, sample_rate), sample_rate, truth, "adult")

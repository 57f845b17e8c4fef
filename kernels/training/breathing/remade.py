"""Real beats with their breathing taken out, paused, or replaced by a known one.

Breathing is taken out of a beat table by giving each beat's quick part a random sign, which keeps its size and the slow
waves but no rhythm, or by shaving the peaks off its spectrum, which keeps its colour too. Every way of making an
example with no breathing also makes examples with it, or the network would learn to know the way.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt

from plethflow.arrays import Floats
from plethflow.live.clock import HOP_RATE
from plethflow.live.settings import Age
from plethflow.recordings.simulation import breathing
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged
from training.breathing import beat_table
from training.breathing.beat_table import LEVEL, LOG_LENGTH, SHAPE, BeatTable
from training.breathing.examples import SECONDS, Case, Truth, hop_times, simulated_truth

SAMPLE_RATES = (30, 50, 50, 60, 100)
ABSENT, NEWBORN = 0.3, 0.17  # shares of the grafts
GONE = 0.15  # of its usual depth, under which a waning breath counts as none


def _without_rhythm(chance: Chance, quick: Floats) -> Floats:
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


def _breathless(chance: Chance, table: BeatTable, speed: float, noise: float) -> Floats:
    """Rows for `SECONDS` and a little more, going to and fro through the table."""
    slow, quick = beat_table.split(table, chance.scale(2.5, 12))
    if chance.odds(0.75):  # most of the artefacts are cut down
        sizes = np.linalg.norm(quick, axis=1, keepdims=True) + 1e-12
        quick = quick * np.minimum(chance.even(1, 2.5) * np.quantile(sizes, 0.35) / sizes, 1)
    lap = 2 * len(slow) - 2
    count = math.ceil(1.3 * SECONDS * speed / float(np.exp(slow[:, LOG_LENGTH]).mean()))
    places = (chance.rng.integers(lap) + np.arange(count)) % lap
    places = np.minimum(places, lap - places)
    rows = slow[places] + noise * _without_rhythm(chance, quick[places])
    rows[:, LOG_LENGTH] -= math.log(speed)
    return np.asarray(rows)


def _sensor(chance: Chance, values: Floats, sample_rate: float) -> Floats:
    values = values - values[0] + chance.scale(0.002, 0.04) * chance.rng.standard_normal(len(values))
    if chance.odds(0.25):
        values = lfilter(*butter(1 + chance.odds(0.4), chance.scale(0.08, 0.5), "high", fs=sample_rate), values)
    return values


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
    rows = _breathless(
        chance, table, speed, chance.scale(0.05, 0.5) if is_newborn else min(chance.scale(0.25, 2.5), 1.1)
    )
    sample_rate, starts = float(chance.rng.choice(SAMPLE_RATES)), beat_table.starts_of(rows)[:-1]
    time, chest = np.arange(round(SECONDS * sample_rate)) / sample_rate, _chest(chance, usual * speed, is_newborn)
    depth = (not is_absent) * _depth(chance)
    hertz = chance.even(6, 13) / 60 if is_newborn else chance.even(0.05, 0.13)
    waves, waviness = (
        chance.rhythm(hertz, chance.scale(1, 8)),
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
    shows[
        0 if is_newborn else chance.rng.choice(3, p=[0.65, 0.2, 0.15] if not table.is_irregular else [0.75, 0.25, 0])
    ] = chance.scale(0.8, 3.5)
    size = np.log(rows[:, SHAPE].std(axis=1) + 1e-3)
    rows[:, SHAPE] *= np.exp(effect(starts, min(shows[1] * (noise_in(size) + 0.008), 0.2), 0.12))[:, None]
    sway = effect(
        starts, min(shows[2] * (noise_in(rows[:, LOG_LENGTH]) + 0.002), 0.08) * (not table.is_irregular), 0.04
    )
    rows[:, LOG_LENGTH] += sway - np.log(np.exp(sway).mean())
    values = beat_table.play(rows, time)
    rivals = (
        float(np.median(abs(sosfiltfilt(butter(2, [0.1, 0.45], "band", fs=sample_rate, output="sos"), values)))) * 1.5
    )
    values += effect(time, shows[0] * (noise_in(rows[:, LEVEL]) + 0.025 if is_newborn else rivals + 0.02), 1.0)

    breathes = depth > GONE
    crests = chest.crests[np.interp(chest.crests, chance.time, depth) > GONE]
    truth = simulated_truth(np.minimum(depth, 1.2) * chest.volume, chest.rate * breathes, crests, chest.jumps)
    age: Age = "newborn" if is_newborn else "adult"
    return Case(_sensor(chance, values, sample_rate), sample_rate, truth, age)


def paused(table: BeatTable, truth: Truth, seed: int) -> Case:
    """These beats with their own breathing, which stops for one stretch or more. `truth` is the whole recording's."""
    dice, span = Chance(seed, 0), table.starts[-1] - table.starts[0]
    chance = Chance(seed + 1, min(span, SECONDS + 60))
    first = np.searchsorted(table.starts, table.starts[0] + dice.even(0, span - chance.seconds))
    slow, quick = (part[first:] for part in beat_table.split(table, chance.scale(3, 10)))
    then, stopped = table.starts[first:], np.zeros(len(chance.time))
    for start in (chance.even(40, 0.8 * chance.seconds), *chance.moments(150)):
        stopped[(chance.time > start) & (chance.time < start + chance.scale(12, 55))] = 1.0
    on = (
        1
        - np.interp(then - then[0], chance.time, gaussian_filter1d(stopped, chance.even(0.3, 1.2) * GRID_RATE))[:, None]
    )
    rows = slow + on * quick + (1 - on) * chance.scale(0.2, 1.0) * _without_rhythm(chance, quick)
    sample_rate, starts = float(chance.rng.choice(SAMPLE_RATES)), beat_table.starts_of(rows)[:-1]
    seconds = min(chance.seconds, starts[-1])
    values = beat_table.play(rows, np.arange(int(seconds * sample_rate)) / sample_rate)

    hops = np.interp(hop_times(seconds), starts, then)  # each hop's time in the recording
    old, since = hop_times((len(truth.wave) + 0.5) / HOP_RATE), hops - then[0]
    stops = np.interp(since, chance.time, stopped)
    still = np.interp(since, chance.time, minimum_filter1d(stopped, 4 * GRID_RATE, origin=15)) == 1
    near = np.interp(since, chance.time, -minimum_filter1d(-stopped, 5 * GRID_RATE, origin=15)) > 0
    wave, rate, present = (np.interp(hops, old, each) for each in (truth.wave, truth.rate, truth.breathing))
    present = np.where(still, 0.0, np.where(near, np.nan, present))
    truth = Truth(wave * (1 - stops), np.where(near, np.nan, rate), present)
    return Case(_sensor(chance, values, sample_rate), sample_rate, truth, "adult")

"""The simulated population that the pulse networks learn from: the ages, sensors and events that recordings lack."""

import math

import numpy as np
from scipy.stats import skew

from plethflow.arrays import Floats
from plethflow.recordings import simulate
from plethflow.recordings.simulation import heart, patients
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged, standardised
from training.pulse import arrhythmias, distortions, pulseless
from training.pulse.cases import Case, arrivals

SECONDS = 100.0
SAMPLE_RATES = (20, 25, 30, 50, 50, 60, 62.5, 75, 100, 125, 125, 250)
CYCLE = np.arange(256) / 256  # the places in a beat at which its shape is given
KINDS: dict[patients.Kind, float] = {"awake": 0.3, "paced": 0.08, "ill": 0.2, "fibrillating": 0.14, "newborn": 0.28}


def _course(chance: Chance, usual: float) -> Floats:
    """A pulse rate that holds, leaps, halves, doubles or dips, on the grid."""
    rate = np.full(len(chance.time), usual)
    for moment in chance.moments(40) if chance.odds(0.55) else ():
        now, later = rate[int(moment * GRID_RATE)], chance.time >= moment
        factor = float(chance.rng.choice([1 / 3, 0.5, 0.5, 2.0])) if chance.odds(0.35) else chance.scale(0.33, 2.4)
        factor = factor if now * factor > 31 else 1 / factor
        rate[later & (chance.time < moment + chance.scale(10, 400))] = min(max(now * factor, 31), 245)
    return lagged(rate, chance.scale(0.02, 6))


def _of_a_kind(chance: Chance, sample_rate: float) -> Case:
    kind = list(KINDS)[chance.rng.choice(len(KINDS), p=list(KINDS.values()))]
    usual = chance.even(100, 235) if kind == "newborn" else chance.scale(31, 110 if kind in ("awake", "paced") else 185)
    rate = _course(chance, max(usual, 50) if kind == "fibrillating" else usual)
    for moment in chance.moments(50) if chance.odds(0.12) else ():  # the heart pauses
        rate[(chance.time >= moment) & (chance.time < moment + 1.2 * 60 / usual)] = 60 / chance.scale(2, 15)
    person = patients.draw(kind, chance, sample_rate, patients.Wishes(rate))
    onsets = person.beats.onsets
    upstrokes = arrivals(person.pulse, sample_rate, onsets, 0.0, 0.25)
    return Case(
        person.values, sample_rate, onsets, np.where(person.beats.strengths > heart.WEAKEST_FELT, upstrokes, np.nan)
    )


def any_shape(chance: Chance, rings: bool) -> Floats:
    """One cycle of a shape that no finger gives, but a bench simulator, a camera or a hobby sensor may."""
    if not rings and chance.odds(0.22):  # hardly more than a sine
        shape = sum(
            chance.even(0, 0.6) ** k * np.sin(math.tau * (k + 1) * CYCLE + chance.normal(0.4)) for k in range(3)
        )
    elif not rings:  # a peak and a dicrotic wave
        place, sharpness = chance.even(0.24, 0.53), chance.scale(3, 13)
        waves = (
            (1.0, 0.0, sharpness),
            ((0.7 if place < 0.42 else 0.5) * chance.even(0, 1) ** 0.45, place, sharpness * chance.even(0.5, 1.2)),
        )
        shape = sum(height * np.exp(sharp * (np.cos(math.tau * (CYCLE - at)) - 1)) for height, at, sharp in waves)
    else:  # a narrow beat that rings
        age = CYCLE + np.arange(3)[:, None]
        ringing = np.exp(-chance.even(1.3, 5) * age) * np.sin(math.tau * chance.even(2.2, 4.2) * age)
        first = chance.even(0, 1.2) * np.exp(-(((age - 0.085) / 0.06) ** 2))
        shape = ((ringing + first) * np.minimum(age / chance.even(0.02, 0.1), 1)).sum(axis=0)
    shape = standardised(np.asarray(shape))
    return np.asarray(shape * np.sign(skew(np.diff(shape)) + 0.4 * skew(shape) + 0.2))


def _of_any_shape(chance: Chance, sample_rate: float) -> Case:
    time = np.arange(round(SECONDS * sample_rate)) / sample_rate
    shape, is_alive = any_shape(chance, rings=chance.odds(0.32)), chance.odds(0.85)
    is_round = skew(np.diff(shape)) < 0.3 and skew(shape) < 0.3
    # A slower sine could as well be breathing. At resting rates a dicrotic wave is most like an early beat.
    rate = _course(chance, chance.scale(48, 90) if chance.odds(0.45) else chance.scale(48 if is_round else 31, 240))
    breath = np.sin(math.tau * np.cumsum(rate / chance.even(2.2, 9) * (1 + 0.05 * chance.drift(4))) / (60 * GRID_RATE))

    def swing(least: float, most: float) -> Floats:
        sway = chance.scale(least, most) * chance.delayed(breath, chance.even(0, 3))
        return np.asarray(
            is_alive * np.interp(time, chance.time, sway + chance.scale(least, most / 2) * chance.drift(8))
        )

    cycles = np.cumsum(np.interp(time, chance.time, rate) * (1 + swing(0.003, 0.1))) / (60 * sample_rate)
    values = np.interp(cycles, CYCLE, shape, period=1) * (1 + swing(0.02, 0.18)) + swing(0.05, 1.0)
    values += is_alive * chance.scale(0.003, 0.25) * chance.rng.standard_normal(len(time))
    upstrokes = np.interp(np.arange(1, int(cycles[-1])) + CYCLE[np.diff(shape, append=shape[0]).argmax()], cycles, time)
    return Case(values, sample_rate, upstrokes - 0.1, upstrokes)


def _plain(chance: Chance, sample_rate: float, seed: int) -> Case:
    """The library's own plain patient, whom users try first."""
    rate = _course(chance, chance.scale(32, 240))
    made = simulate(
        SECONDS,
        sample_rate,
        pulse_rate=lambda time: np.asarray(np.interp(time, chance.time, rate)),
        respiration_rate=min(float(np.median(rate)) / chance.even(1.7, 8), 90),
        noise=chance.scale(0.01, 0.6),
        irregularity=chance.odds(0.25) * chance.even(0.05, 0.25),
        seed=seed,
    )
    peaks = made.beats / sample_rate
    upstrokes = peaks - 0.11 * 60 / made.pulse_rate[made.beats - 1]
    return Case(made.values, sample_rate, upstrokes - 0.1, upstrokes)


def patient(seed: int) -> Case:
    chance = Chance(seed, SECONDS)
    sample_rate, which = float(chance.rng.choice(SAMPLE_RATES)), chance.rng.random()
    if which < 0.1:
        values = pulseless.any_kind(chance, np.arange(round(SECONDS * sample_rate)) / sample_rate, sample_rate)
        return Case(
            values.astype(np.float32), sample_rate, np.empty(0), np.empty(0), pulseless=np.array([[-np.inf, np.inf]])
        )
    if which < 0.21:
        case = _plain(chance, sample_rate, seed)
    elif which < 0.39:
        case = arrhythmias.patient(chance, sample_rate)
    else:
        case = _of_any_shape(chance, sample_rate) if which < 0.67 else _of_a_kind(chance, sample_rate)
    return distortions.mishaps(chance, case) if chance.odds(0.8) else case

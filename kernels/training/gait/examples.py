"""Simulated runners and others, as the spectra that the gait network reads."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter

from plethflow.arrays import Floats
from plethflow.compiler.linking import Matrix, entry, link
from plethflow.compiler.scratch import on_stack
from plethflow.live.clock import WORKING_RATE
from plethflow.live.motion import lines
from plethflow.live.motion.lines import BINS, NOW
from plethflow.live.pulse import frequency
from plethflow.recordings import simulate
from plethflow.recordings.simulation import patients
from plethflow.recordings.simulation.chance import GRID_RATE, Chance

SECONDS = 200
RUNNING, SWUNG, EMPTY = 0.62, 0.2, 0.03  # shares of all examples; the rest lie still
STILL: tuple[patients.Kind, ...] = ("awake", "ill", "fibrillating", "newborn")
MOVES, RESTS = 0.45, 0.25  # sizes of a movement beside the pulse; in between, either word will do
COUNTED_SECONDS = 8

Spectra = NDArray[np.float16]  # by second: the heights, the true rate or NaN, and whether the patient moves or NaN
fresh_lines, fresh_frequency = on_stack(lines.Lines), on_stack(frequency.Frequency)


@entry
def _tap_heights(samples: Floats, heights: Matrix) -> None:
    state, found = fresh_frequency(), fresh_lines()
    frequency.restart(state)
    for at in range(len(samples)):
        frequency.take(state, samples[at])
        if (at + 1) % WORKING_RATE == 0 and frequency.follow(state):
            lines.measure(found, state.window)
            for k in range(BINS):
                heights[at // WORKING_RATE, k] = found.heights[NOW, k]


def _swung(chance: Chance, seed: int) -> tuple[Floats, Floats, Floats]:
    """A pure swing of the received light, as in rocking, at any rate and up to many times the pulse's size."""
    pulse, depth, start = chance.scale(50, 180), chance.scale(0.01, 0.3), chance.even(-100, 100)
    on = (chance.time > start) & (chance.time < max(start, 0) + chance.even(40, 250))
    leap = chance.even(20, SECONDS) if chance.odds(0.4) else SECONDS  # some lie still, and their pulse leaps
    later, on = chance.scale(45, 230), on & (leap == SECONDS)
    if leap < SECONDS and chance.odds(0.6):  # as when a block begins or ends, which leaves a line where the pulse was
        fast = chance.even(100, 235)
        pulse, later = chance.rng.permutation([fast, max(fast / (2 + chance.odds(0.2)), 42)])
    made = simulate(
        SECONDS,
        WORKING_RATE,
        pulse_rate=lambda time: np.where(time < leap, pulse, later),
        respiration_rate=pulse / chance.even(3, 7),
        gait_rate=chance.even(45, 190),
        gait_depth=lambda time: depth * np.interp(time, chance.time, on),
        noise=chance.scale(0.02, 0.3),
        seed=seed,
    )
    return (
        made.values,
        np.interp(chance.time * WORKING_RATE, np.arange(len(made.values)), made.pulse_rate),
        on.astype(float),
    )


def _empty(chance: Chance) -> tuple[Floats, Floats, Floats]:
    low = chance.scale(0.02, 1.5)
    band = butter(2, [low, min(low * chance.scale(3, 60), 19)], "band", fs=WORKING_RATE)
    return lfilter(*band, chance.rng.standard_normal(SECONDS * WORKING_RATE)), np.nan * chance.time, 0 * chance.time


def patient(seed: int) -> Spectra:
    chance = Chance(seed, SECONDS)
    which = chance.rng.random()
    if which < EMPTY:
        values, rate, movement = _empty(chance)
    elif which < EMPTY + SWUNG:
        values, rate, movement = _swung(chance, seed)
    else:
        kind: patients.Kind = "running" if which > 1 - RUNNING else STILL[seed % len(STILL)]
        person = patients.draw(kind, chance, WORKING_RATE, patients.Wishes())
        values, rate, movement = person.values, person.pulse_rate, person.movement
    link(frequency)
    heights = np.zeros((SECONDS, BINS), np.float32)
    _tap_heights()(np.array(values, np.float64), heights)
    middles = np.maximum(np.arange(1, SECONDS + 1) - COUNTED_SECONDS // 2, 0) * GRID_RATE
    size = movement[middles]
    moving = np.select([size > MOVES, size < RESTS], [1.0, 0.0], np.nan)
    return np.column_stack([heights, uniform_filter1d(rate, COUNTED_SECONDS * GRID_RATE)[middles], moving]).astype(
        np.float16
    )

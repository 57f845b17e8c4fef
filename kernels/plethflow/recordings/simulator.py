"""Simulated patients, whose pulse and breathing are known exactly. Nothing here is a recording of a person."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from scipy.interpolate import CubicSpline

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.recordings.simulation.chance import Chance
from plethflow.recordings.simulation.patients import Kind, Wishes, draw

Course = float | Callable[[Floats], Floats]  # a constant, or a function of time in seconds

PATIENTS: tuple[Kind, ...] = get_args(Kind)
PERFUSION = 0.012  # the pulse's standard deviation in absorbance, as at a well-perfused finger


@dataclass(frozen=True, slots=True)
class Simulation:
    """A simulated pleth with the truth behind it. The arrays have a value for each sample; rates are per minute."""

    values: Floats
    sample_rate: float
    pulse: Floats
    respiration: Floats
    pulse_rate: Floats
    respiration_rate: Floats
    beats: Integers
    breaths: Integers = field(default_factory=lambda: np.empty(0, np.int64))


def simulate(
    seconds: float,
    sample_rate: float = 125.0,
    *,
    pulse_rate: Course | None = None,
    respiration_rate: Course | None = None,
    depth: Course = 1.0,
    noise: float | None = None,
    irregularity: float = 0.0,
    gait_rate: float | None = None,
    gait_depth: Course = 0.2,
    seed: int = 0,
    patient: Kind | None = None,
) -> Simulation:
    """Simulate a patient whose breathing moves the baseline, the pulse's height and its timing.

    `depth` scales the breathing, and 0 stops it. `noise` is relative to the pulse's standard deviation.
    `irregularity` is the relative scatter of beat intervals; about 0.2 resembles atrial fibrillation.
    With `gait_rate` (steps a minute), `values` is light received under the Beer-Lambert law, swung by the gait by the
    fraction `gait_depth`; the pulse is then small and upside down.

    `patient` is one of `PATIENTS`, and the seed then chooses a person of that kind and the device that records them,
    with whatever rates and noise are not given. Without it the pulse is 72, the breathing 15 and the noise 0.05.
    """
    if not (seconds > 0 and sample_rate > 0 and seconds * sample_rate >= 2):
        raise InputError("seconds and sample_rate must be positive and give at least two samples")
    if patient is not None:
        if patient not in PATIENTS:
            raise InputError(f"patient must be one of {', '.join(PATIENTS)}, not {patient!r:.40}")
        if gait_rate is not None or sample_rate < 20:
            raise InputError('a patient needs a sample_rate of 20 or more, and no gait_rate; "running" has a gait')
        chance = Chance(seed, seconds)
        courses = (
            None if course is None else _follow(course, chance.time) for course in (pulse_rate, respiration_rate)
        )
        wishes = Wishes(next(courses), next(courses), _follow(depth, chance.time), noise, irregularity)
        return _of_kind(patient, chance, sample_rate, wishes)
    pulse_rate, noise = 72.0 if pulse_rate is None else pulse_rate, 0.05 if noise is None else noise
    respiration_rate = 15.0 if respiration_rate is None else respiration_rate
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * sample_rate)) / sample_rate

    def follow(course: Course) -> Floats:
        return _follow(course, time)

    def wander(every: float) -> Floats:
        knots = np.arange(-every, seconds + 2 * every, every)
        return np.asarray(CubicSpline(knots, rng.normal(size=len(knots)))(time))

    breathing = follow(respiration_rate) * (1 + 0.04 * wander(12))
    breath_angle = 2 * np.pi * (rng.uniform() + np.cumsum(breathing) / (60 * sample_rate))

    def effect(least: float, most: float) -> Floats:
        return follow(depth) * rng.uniform(least, most) * np.cos(breath_angle - rng.uniform(0, 2 * np.pi))

    heart = follow(pulse_rate) * (1 + 0.03 * wander(30) + effect(0.008, 0.03))
    cycles = _scatter(np.cumsum(heart) / (60 * sample_rate), irregularity, rng)
    grid, shape = _beat_shape(rng)
    pulse = np.interp(cycles, grid, shape, period=1) * (1 + effect(0.04, 0.14))
    respiration = follow(depth) * np.cos(breath_angle)
    values = pulse + rng.uniform(0.2, 0.6) * respiration + 0.3 * wander(25) + noise * rng.normal(size=len(time))
    if gait_rate is not None:
        values = (1 + follow(gait_depth) * np.sin(2 * np.pi * gait_rate / 60 * time)) * np.exp(-PERFUSION * values)
        pulse = -PERFUSION * pulse
    beats = np.flatnonzero(np.diff(np.floor(cycles - grid[shape.argmax()]))) + 1
    crests = np.flatnonzero(np.diff(breath_angle // (2 * np.pi))) + 1
    rates = np.gradient(cycles) * 60 * sample_rate, breathing
    return Simulation(values, sample_rate, pulse, respiration, *rates, beats, crests[respiration[crests] > 0])


def _follow(course: Course, time: Floats) -> Floats:
    return np.broadcast_to(course(time) if callable(course) else course, time.shape).astype(np.float64)


def _of_kind(kind: Kind, chance: Chance, sample_rate: float, wishes: Wishes) -> Simulation:
    person = draw(kind, chance, sample_rate, wishes)
    time, chest = np.arange(len(person.values)) / sample_rate, person.breathing
    volume = chest.volume if wishes.depth is None else chest.volume * wishes.depth
    respiration, pulse_rate, rate = (
        np.interp(time, chance.time, row) for row in (volume, person.pulse_rate, chest.rate)
    )
    beats, crests = (np.round(times * sample_rate).astype(np.int64) for times in (person.peaks, chest.crests))
    crests = crests[(crests >= 0) & (crests < len(time))]
    return Simulation(
        person.values, sample_rate, person.pulse, respiration, pulse_rate, rate, beats, crests[respiration[crests] > 0]
    )


def _beat_shape(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """One cycle with zero mean and unit variance: a quick systolic wave, then its slower reflection."""
    grid = np.arange(512) / 512
    age = grid + np.arange(3)[:, None]  # earlier beats' tails reach into this one

    def wave(crest: float, sharpness: float) -> Floats:
        return np.asarray(((age / crest) ** sharpness * np.exp(sharpness * (1 - age / crest))).sum(axis=0))

    shape = wave(0.22, 4) + rng.uniform(0.2, 0.45) * wave(rng.uniform(0.52, 0.6), 16)
    return grid, (shape - shape.mean()) / shape.std()


def _scatter(cycles: Floats, irregularity: float, rng: np.random.Generator) -> Floats:
    """Stretch each beat by a random factor whose mean is one."""
    count = 2 * int(cycles[-1]) + 20
    lengths = rng.lognormal(-(irregularity**2) / 2, irregularity, count)
    return np.interp(cycles, np.r_[0, np.cumsum(lengths)], np.arange(count + 1))

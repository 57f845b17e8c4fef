"""The simulated population that the breathing network learns from."""

import numpy as np
from scipy.signal import butter, lfilter

from plethflow.arrays import Floats
from plethflow.live.settings import Age
from plethflow.recordings import simulate
from plethflow.recordings.simulation import breathing, patients
from plethflow.recordings.simulation.chance import Chance
from training.breathing.examples import SECONDS, Case, age_of, simulated_truth

KINDS: dict[patients.Kind, float] = {
    "awake": 0.24,
    "paced": 0.1,
    "ventilated": 0.22,
    "ill": 0.14,
    "fibrillating": 0.06,
    "newborn": 0.24,
}
PLAIN, EXACT, BREATHLESS = (
    0.1,
    0.012,
    0.04,
)  # shares of the library's plain patient, of bench simulators, and of each kind
SAMPLE_RATES = (20, 25, 30, 50, 50, 50, 60, 62.5, 75, 100)


def _plain(chance: Chance, sample_rate: float, seed: int) -> Case:
    """Breathing that is a pure sine, and reaches each channel in any phase."""
    pulse = chance.scale(38, 235)
    rate, jumps = breathing.wandering_rate(chance, pulse, "own")
    on = np.full(len(rate), float(chance.odds(0.92)))
    for start, length in breathing.pauses(chance, False) + breathing.pauses(chance, False):
        on[(chance.time >= start) & (chance.time < start + length)] = 0
    depth = chance.scale(0.3, 1.5)
    made = simulate(
        SECONDS,
        sample_rate,
        pulse_rate=pulse,
        respiration_rate=lambda time: np.asarray(np.interp(time, chance.time, rate)),
        depth=lambda time: depth * np.interp(time, chance.time, on),
        noise=chance.scale(0.015, 0.3),
        seed=seed,
    )
    wave = np.interp(chance.time * sample_rate, np.arange(len(made.values)), made.respiration / depth)
    age = "newborn" if pulse > 120 and np.median(rate) > 28 else age_of(pulse, chance)
    return Case(made.values, sample_rate, simulated_truth(wave, rate * on, made.breaths / sample_rate, jumps), age)


def _breathless(chance: Chance, values: Floats, sample_rate: float, age: Age) -> Case:
    nothing = np.zeros(len(chance.time))
    return Case(values, sample_rate, simulated_truth(nothing, nothing, np.empty(0), np.empty(0)), age)


def _exact(chance: Chance, sample_rate: float) -> Case:
    """The same beat for ever, in which sampling alone makes rhythms."""
    angle = 2 * np.pi * chance.scale(35, 240) / 60 * np.arange(round(SECONDS * sample_rate)) / sample_rate
    fall = chance.even(0.3, 0.65)
    values = sum(fall**k * np.sin((k + 1) * angle + chance.normal(0.5) * k) for k in range(6))
    return _breathless(chance, np.round(chance.scale(30, 3000) * values), sample_rate, "any")


def _of_a_kind(chance: Chance, sample_rate: float) -> Case:
    kind, is_breathless = list(KINDS)[chance.rng.choice(len(KINDS), p=list(KINDS.values()))], chance.odds(BREATHLESS)
    person = patients.draw(kind, chance, sample_rate, patients.Wishes(depth=0 * chance.time if is_breathless else None))
    chest = person.breathing
    age = "newborn" if kind == "newborn" else age_of(float(np.median(person.pulse_rate)), chance)
    if is_breathless:
        return _breathless(chance, person.values, sample_rate, age)
    return Case(person.values, sample_rate, simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps), age)


def patient(seed: int) -> Case:
    chance = Chance(seed, SECONDS)
    sample_rate = float(chance.rng.choice(SAMPLE_RATES))
    if chance.odds(EXACT):
        case = _exact(chance, sample_rate)
    else:
        case = _plain(chance, sample_rate, seed) if chance.odds(PLAIN) else _of_a_kind(chance, sample_rate)
    for moment in chance.moments(70) if chance.odds(0.08) else ():
        case.values[int(moment * sample_rate) : int((moment + chance.scale(0.05, 3)) * sample_rate)] = np.nan
    return case


def bench(seed: int) -> Case:
    """More of the exact pulses, at the higher sample rates too. They are too rare for the first stage to learn well."""
    chance = Chance(seed, SECONDS)
    sample_rate = chance.scale(20, 130) if chance.odds(0.5) else float(chance.rng.choice([25, 50, 60, 100, 125]))
    angle = 2 * np.pi * chance.even(35, 240) / 60 * np.arange(round(SECONDS * sample_rate)) / sample_rate
    waves = (1.0, 0.0), (chance.even(0.1, 0.5), chance.even(1.5, 2.6))
    values = sum(height * np.exp(chance.even(3, 7) * (np.cos(angle - place) - 1)) for height, place in waves)
    return _breathless(chance, np.round(chance.scale(100, 3000) * values), sample_rate, "any")


def brief_breaths(seed: int) -> Case:
    """Brief breaths, mostly behind a steep high-pass, where an overtone outweighs a slow rate. Fast rates are here
    too, so that the lesson is to look for the rate's own line and its odd harmonics, and not to halve every rate."""
    chance = Chance(seed, SECONDS)
    sample_rate, pulse = float(chance.rng.choice(SAMPLE_RATES)), chance.scale(55, 150)
    rate = np.full(len(chance.time), chance.even(5, 13.5) if chance.odds(0.7) else chance.scale(13, 0.4 * pulse))
    if chance.odds(0.5):
        person = patients.draw("ventilated", chance, sample_rate, patients.Wishes(0 * rate + pulse, rate))
        values, chest = person.values, person.breathing
    else:  # under anaesthesia little else moves the signal
        chest = breathing.breathe(chance, "ventilator" if chance.odds(0.75) else "own", rate, np.empty(0), [])
        calm = simulate(SECONDS, sample_rate, pulse_rate=pulse, depth=0, noise=chance.scale(0.01, 0.15), seed=seed)
        time = np.arange(len(calm.values)) / sample_rate
        level, height = (np.interp(time - chance.even(0, late), chance.time, chest.volume) for late in (0.4, 1.2))
        values = (
            calm.values + chance.sign() * chance.scale(0.2, 1.5) * level + chance.normal(0.06) * height * calm.pulse
        )
    values = lfilter(
        *butter(2, chance.scale(0.2, 0.65) if chance.odds(0.85) else 0.05, "high", fs=sample_rate), values - values[0]
    )
    truth = simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps)
    return Case(values, sample_rate, truth, age_of(pulse, chance))

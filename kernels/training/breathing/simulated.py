"""The simulator's patients, with the truth about their breathing."""

import numpy as np

from plethflow.recordings import simulate
from plethflow.recordings.simulation import breathing, patients
from plethflow.recordings.simulation.chance import Chance
from training.breathing.examples import SAMPLE_RATES, SECONDS, Case, age_of, breathless, simulated_truth

KINDS: dict[patients.Kind, float] = {
    "awake": 0.24,
    "paced": 0.1,
    "ventilated": 0.22,
    "ill": 0.14,
    "fibrillating": 0.06,
    "newborn": 0.24,
}
PLAIN, BREATHLESS = 0.12, 0.04  # shares of the library's plain patient, and of each kind


def _plain(chance: Chance, sample_rate: float, seed: int) -> Case:
    """Breathing that is a pure sine, and reaches each channel in any phase."""
    pulse = chance.scale(38, 235)
    rate, jumps = breathing.wandering_rate(chance, pulse, "paced" if chance.odds(0.5) else "own")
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


def _of_a_kind(chance: Chance, sample_rate: float) -> Case:
    kind, is_breathless = list(KINDS)[chance.rng.choice(len(KINDS), p=list(KINDS.values()))], chance.odds(BREATHLESS)
    person = patients.draw(kind, chance, sample_rate, patients.Wishes(depth=0 * chance.time if is_breathless else None))
    chest = person.breathing
    age = "newborn" if kind == "newborn" else age_of(float(np.median(person.pulse_rate)), chance)
    if is_breathless:
        return breathless(person.values, sample_rate, age)
    return Case(person.values, sample_rate, simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps), age)


def patient(seed: int) -> Case:
    chance = Chance(seed, SECONDS)
    sample_rate = float(chance.rng.choice(SAMPLE_RATES))
    case = _plain(chance, sample_rate, seed) if chance.odds(PLAIN) else _of_a_kind(chance, sample_rate)
    for moment in chance.moments(70) if chance.odds(0.08) else ():
        case.values[int(moment * sample_rate) : int((moment + chance.scale(0.05, 3)) * sample_rate)] = np.nan
    return case

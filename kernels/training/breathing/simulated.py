"""The simulator's patients, with the truth about their breathing."""

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings import simulate
from plethflow.recordings.simulation import breathing, patients
from plethflow.recordings.simulation.chance import Chance
from training.breathing.examples import SAMPLE_RATES, SECONDS, Case, age_of, breathless, simulated_truth

KINDS: dict[patients.Kind, float] = {
    "awake": 0.22,
    "paced": 0.13,
    "ventilated": 0.2,
    "ill": 0.13,
    "fibrillating": 0.09,
    "newborn": 0.23,
}
# The shares that do not breathe at all. An irregular pulse is where breathing is most easily imagined.
BREATHLESS, BREATHLESS_IN_FIBRILLATION = 0.04, 0.3


def _leaping_rate(chance: Chance, pulse: float) -> tuple[Floats, Floats]:
    """A rate that jumps often, and when. Half of the rates are slow, since a slowing is hardest to follow.

    Jumps come by pure chance. If they came after a usual time, the network would learn to leave a rate just then.
    """
    jumps = chance.moments(65)
    slow = chance.rng.uniform(max(5, pulse / 19), max(10, pulse / 9), len(jumps) + 1)
    rates = np.array([each if chance.odds(0.5) else breathing.usual_rate(chance, pulse, "own") for each in slow])
    return rates[np.searchsorted(jumps, chance.time)], jumps


def plain(seed: int) -> Case:
    """Breathing that is a pure sine, and reaches each channel in any phase."""
    chance = Chance(seed, SECONDS)
    sample_rate, pulse = float(chance.rng.choice(SAMPLE_RATES)), chance.scale(38, 235 if chance.odds(0.7) else 110)
    drive: breathing.Drive = "paced" if chance.odds(0.6) else "own"
    leaps = pulse < 115 and chance.odds(0.6)  # under a baby's pulse, a slow swing is hardly ever its breathing
    rate, jumps = _leaping_rate(chance, pulse) if leaps else breathing.wandering_rate(chance, pulse, drive)
    on = np.full(len(rate), float(chance.odds(0.94)))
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
    kind = list(KINDS)[chance.rng.choice(len(KINDS), p=list(KINDS.values()))]
    is_breathless = chance.odds(BREATHLESS_IN_FIBRILLATION if kind == "fibrillating" else BREATHLESS)
    person = patients.draw(kind, chance, sample_rate, patients.Wishes(depth=0 * chance.time if is_breathless else None))
    chest = person.breathing
    age = "newborn" if kind == "newborn" else age_of(float(np.median(person.pulse_rate)), chance)
    if is_breathless:
        return breathless(person.values, sample_rate, age)
    return Case(person.values, sample_rate, simulated_truth(chest.volume, chest.rate, chest.crests, chest.jumps), age)


def patient(seed: int) -> Case:
    chance = Chance(seed, SECONDS)
    sample_rate = float(chance.rng.choice(SAMPLE_RATES))
    case = _of_a_kind(chance, sample_rate)
    for moment in chance.moments(70) if chance.odds(0.08) else ():
        case.values[int(moment * sample_rate) : int((moment + chance.scale(0.05, 3)) * sample_rate)] = np.nan
    return case

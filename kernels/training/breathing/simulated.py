"""The simulated population that the breathing network learns from."""

import numpy as np
from scipy.signal import butter, lfilter

from plethflow import Settings
from plethflow.arrays import Floats
from plethflow.recordings import simulate
from plethflow.recordings.simulation import breathing, patients
from plethflow.recordings.simulation.chance import GRID_RATE, Chance
from training.breathing.examples import Example, Truth, counted_rate, example, hop_times

SECONDS = 190.0
KINDS: dict[patients.Kind, float] = {
    "awake": 0.29,
    "paced": 0.13,
    "ventilated": 0.3,
    "ill": 0.17,
    "fibrillating": 0.04,
    "newborn": 0.07,
}
PLAIN, EXACT = 0.11, 0.012  # shares of the library's plain patient, and of bench simulators
SAMPLE_RATES = (20, 25, 30, 50, 50, 50, 60, 62.5, 75, 100)
SHORT_PAUSE = 10.0  # seconds; the count of breaths goes on across a shorter one
NOTICED = 2.5  # seconds; a pause is no pause before that


def _truth(wave: Floats, rate: Floats, crests: Floats, jumps: Floats) -> Truth:
    """From the grid, on which the rate is 0 in a pause. A count starts afresh at a jump and after a long pause."""
    times = hop_times(SECONDS)
    grid = np.arange(len(rate)) / GRID_RATE
    paused = grid - np.maximum.accumulate(np.where(rate > 0, grid, -SHORT_PAUSE))
    news = np.r_[-np.inf, np.sort(np.r_[jumps, grid[paused >= SHORT_PAUSE]])]
    counted = counted_rate(crests, times, news[np.searchsorted(news, times) - 1])
    present = np.interp(times, grid, paused) < NOTICED
    now = rate[(times * GRID_RATE).astype(int)]
    counted = np.where(np.isnan(counted) & (now > 0), now, counted)
    return Truth(np.interp(times, grid, wave), np.where(present, counted, np.nan), present.astype(float))


def _plain(chance: Chance, sample_rate: float, seed: int) -> tuple[Floats, Truth]:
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
    return made.values, _truth(wave, rate * on, made.breaths / sample_rate, jumps)


def _exact(chance: Chance, sample_rate: float) -> tuple[Floats, Truth]:
    """The same beat for ever, in which sampling alone makes rhythms."""
    angle = 2 * np.pi * chance.scale(35, 240) / 60 * np.arange(round(SECONDS * sample_rate)) / sample_rate
    fall = chance.even(0.3, 0.65)
    values = sum(fall**k * np.sin((k + 1) * angle + chance.normal(0.5) * k) for k in range(6))
    nothing = np.zeros(len(chance.time))
    return np.round(chance.scale(30, 3000) * values), _truth(nothing, nothing, np.empty(0), np.empty(0))


def _of_a_kind(chance: Chance, sample_rate: float) -> tuple[Floats, Truth]:
    kind = list(KINDS)[chance.rng.choice(len(KINDS), p=list(KINDS.values()))]
    person = patients.draw(kind, chance, sample_rate, patients.Wishes())
    chest = person.breathing
    return person.values, _truth(chest.volume, chest.rate, chest.crests, chest.jumps)


def patient(seed: int) -> Example:
    chance = Chance(seed, SECONDS)
    sample_rate = float(chance.rng.choice(SAMPLE_RATES))
    if chance.odds(EXACT):
        values, truth = _exact(chance, sample_rate)
    else:
        values, truth = _plain(chance, sample_rate, seed) if chance.odds(PLAIN) else _of_a_kind(chance, sample_rate)
    for moment in chance.moments(70) if chance.odds(0.08) else ():
        values[int(moment * sample_rate) : int((moment + chance.scale(0.05, 3)) * sample_rate)] = np.nan
    return example(values, Settings(sample_rate, 2.0 if chance.odds(0.85) else 0.5), truth)


def bench(seed: int) -> Example:
    """More of the exact pulses, at the higher sample rates too. They are too rare for the first stage to learn well."""
    chance = Chance(seed, SECONDS)
    sample_rate = chance.scale(20, 130) if chance.odds(0.5) else float(chance.rng.choice([25, 50, 60, 100, 125]))
    angle = 2 * np.pi * chance.even(35, 240) / 60 * np.arange(round(SECONDS * sample_rate)) / sample_rate
    waves = (1.0, 0.0), (chance.even(0.1, 0.5), chance.even(1.5, 2.6))
    values = sum(height * np.exp(chance.even(3, 7) * (np.cos(angle - place) - 1)) for height, place in waves)
    nothing = np.zeros(len(chance.time))
    truth = _truth(nothing, nothing, np.empty(0), np.empty(0))
    return example(np.round(chance.scale(100, 3000) * values), Settings(sample_rate), truth)


def filtered_ventilation(seed: int) -> Example:
    """A ventilator behind a steep high-pass, where an overtone outweighs a slow rate. Fast rates are here too, so
    that the lesson is to look for the rate's own line and its odd harmonics, and not to halve every rate."""
    chance = Chance(seed, SECONDS)
    sample_rate, pulse = float(chance.rng.choice(SAMPLE_RATES)), chance.scale(55, 150)
    rate = np.full(len(chance.time), chance.even(6.5, 13.5) if chance.odds(0.7) else chance.scale(13, 0.4 * pulse))
    if chance.odds(0.5):
        person = patients.draw("ventilated", chance, sample_rate, patients.Wishes(0 * rate + pulse, rate))
        values, chest = person.values, person.breathing
    else:  # under anaesthesia little else moves the signal
        chest = breathing.breathe(chance, "ventilator", rate, np.empty(0), [])
        calm = simulate(SECONDS, sample_rate, pulse_rate=pulse, depth=0, noise=chance.scale(0.01, 0.15), seed=seed)
        time = np.arange(len(calm.values)) / sample_rate
        level, height = (np.interp(time - chance.even(0, late), chance.time, chest.volume) for late in (0.4, 1.2))
        values = (
            calm.values + chance.sign() * chance.scale(0.2, 1.5) * level + chance.normal(0.06) * height * calm.pulse
        )
    values = lfilter(*butter(2, chance.scale(0.2, 0.65), "high", fs=sample_rate), values - values[0])
    return example(values, Settings(sample_rate), _truth(chest.volume, chest.rate, chest.crests, chest.jumps))

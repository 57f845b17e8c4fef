"""What a probe gives when it has no pulse. Each signal has a standard deviation of about 1."""

import math

import numpy as np
from scipy.signal import butter, lfilter

from plethflow.arrays import Floats
from plethflow.recordings.simulation import breathing
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, standardised


def coloured_noise(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    low = chance.scale(0.02, 1.2)
    band = [low, min(low * chance.scale(3, 100), 0.45 * sample_rate)]
    noise = lfilter(*butter(1 + chance.odds(0.5), band, "band", fs=sample_rate), chance.rng.standard_normal(len(time)))
    return standardised(
        noise * np.exp(chance.even(0, 1) * np.interp(time, chance.time, chance.drift(chance.scale(0.5, 8))))
    )


def knocks(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    """Pushes and taps of either sign and any size, as a loose probe gives."""
    kicks = chance.rng.standard_t(3, len(time)) * (chance.rng.random(len(time)) < chance.scale(0.5, 5) / sample_rate)
    band = [chance.scale(0.1, 0.8), chance.scale(1.2, 7)]
    return standardised(
        lfilter(*butter(2, band, "band", fs=sample_rate), np.cumsum(kicks) if chance.odds(0.5) else kicks)
    )


def chest_movement(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    """At rates that reach into those of a slow pulse."""
    rate, drive = np.full(len(chance.time), chance.even(12, 44)), ("own", "ventilator")[chance.odds(0.4)]
    chest = breathing.breathe(chance, drive, rate, np.empty(0), [])  # type: ignore[arg-type]
    wave = lfilter(*butter(2, chance.scale(1, 3), fs=sample_rate), np.interp(time, chance.time, chest.volume))
    if chance.odds(0.6):
        wave = lfilter(*butter(1, chance.scale(0.1, 0.6), "high", fs=sample_rate), wave)
    return chance.sign() * standardised(wave) + chance.scale(0.005, 0.3) * coloured_noise(chance, time, sample_rate)


def tremor(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    """Noise in a narrow band. Unlike a pulse, it waxes and wanes within a few cycles."""
    hertz = chance.scale(1.5, 8)
    pole = np.exp((-math.pi / chance.scale(2, 12) + 1j * math.tau) * hertz / sample_rate)
    wave = lfilter([1], [1, -pole], chance.rng.standard_normal(len(time))).real
    return standardised(wave) + chance.scale(0.02, 0.6) * coloured_noise(chance, time, sample_rate)


def shaking(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    """A steadier tremor, or patting, whose overtones have any size and phase."""
    sway = chance.scale(0.02, 0.08) * chance.drift(chance.scale(0.3, 3))
    angle = math.tau * np.interp(time, chance.time, np.cumsum(chance.scale(1.6, 6) * (1 + sway)) / GRID_RATE)
    wave = np.zeros(len(time))
    for harmonic in range(1, 4):
        size = np.exp(chance.normal(0.5) + chance.even(0.2, 0.5) * chance.drift(chance.scale(0.2, 2))) / harmonic**1.5
        phase = chance.even(0, math.tau) + chance.even(0.1, 0.5) * chance.drift(1)
        wave += np.interp(time, chance.time, size) * np.sin(harmonic * angle + np.interp(time, chance.time, phase))
    return standardised(wave) + chance.scale(0.1, 0.7) * coloured_noise(chance, time, sample_rate)


def last_bit(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    """A flat line that flickers by a count or two."""
    source = (coloured_noise, tremor, white_noise, white_noise)[chance.rng.integers(4)]
    return np.asarray(np.round(chance.even(-0.5, 0.5) + chance.scale(0.15, 0.9) * source(chance, time, sample_rate)))


def white_noise(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    white = chance.rng.standard_normal(len(time))
    return standardised(np.cumsum(white) if chance.odds(0.4) else white)


KINDS = (coloured_noise, coloured_noise, knocks, chest_movement, chest_movement, tremor, shaking, last_bit, white_noise)


def any_kind(chance: Chance, time: Floats, sample_rate: float) -> Floats:
    return KINDS[chance.rng.integers(len(KINDS))](chance, time, sample_rate)

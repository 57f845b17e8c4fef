"""What a sensor and a monitor do to the signal before anyone sees it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, iirpeak, lfilter

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import Chance


@dataclass(frozen=True)
class Device:
    high_pass: float  # Hz, or 0 for none
    order: int
    low_pass: float
    ringing: float  # Hz, or 0: a cheap sensor's resonance
    gain_seconds: float  # the time constant of an automatic gain, or 0
    clipped: float  # the share of samples that lie on a rail
    levels: float  # of the converter, to a standard deviation of the signal; 0 if it is fine enough not to matter


def choose(chance: Chance, awake: bool, ventilated: bool) -> Device:
    steep = (awake or ventilated) and chance.odds(0.45)
    return Device(
        high_pass=chance.scale(0.22, 0.9 if awake else 0.65) if steep else chance.odds(0.7) * chance.scale(0.05, 0.6),
        order=1 + chance.odds(0.75 if steep else 0.5),
        low_pass=chance.even(6, 20),
        ringing=chance.odds(0.04) * chance.even(2, 4.5),
        gain_seconds=chance.odds(0.3) * chance.scale(1.5, 15),
        clipped=chance.odds(0.06) * chance.scale(0.005, 0.35),
        levels=chance.odds(0.25) * chance.scale(6, 60),
    )


def record(
    chance: Chance, device: Device, pulse: Floats, rest: Floats, noise: float, rate: float
) -> tuple[Floats, Floats]:
    """What the device sends, and the pulse's part of that as it was before any rail."""
    both = np.array([pulse + rest - rest[0] + noise * chance.rng.standard_normal(len(pulse)), pulse])
    if device.high_pass:
        both = lfilter(*butter(device.order, device.high_pass, "high", fs=rate), both)
    if device.ringing:
        both = 0.25 * both + lfilter(*iirpeak(device.ringing, chance.even(1, 3), fs=rate), both)
    if device.low_pass < 0.45 * rate:
        both = lfilter(*butter(2, device.low_pass, fs=rate), both)
    if device.gain_seconds:
        kept, power = math.exp(-1 / (rate * device.gain_seconds)), np.gradient(both[0]) ** 2
        both = both / np.sqrt(lfilter([1 - kept], [1, -kept], power / (power.mean() + 1e-12), zi=[1.0])[0] + 0.02)
    values = both[0]
    if device.clipped:
        side = 1.0 if chance.odds(0.75) else -1.0
        values = side * np.minimum(side * values, np.quantile(side * values, 1 - device.clipped))
    if device.levels:
        count = values.std() / device.levels + 1e-12
        values = np.round(values / count) * count
    return values, both[1]

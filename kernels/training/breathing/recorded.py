"""Public recordings, each played in several ways so that a few people stand for more."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from plethflow.arrays import Floats
from plethflow.live.clock import HOP_RATE
from plethflow.recordings.simulation.chance import Chance
from training.breathing.examples import SPAN, Case, Truth, breathing_rate, hop_times
from training.sensors import high_passed
from training.subjects import Recording

SETS = {"bidmc": 0.3, "awake": 0.25, "sinus": 0.13, "alarms-chest": 0.22, "af-chest": 0.1}  # how often each is drawn
VERSIONS = 11
CHEST_RATE = 25
AGREEMENT = 2.0  # per minute, between the two markings of the breaths


def pleth(recording: Recording) -> tuple[Floats, float]:
    with np.load(recording.path) as arrays:
        return arrays["pleth"].astype(float), float(arrays["sample_rate"])


def version(recording: Recording, number: int) -> Case:
    """The first is the recording as it is. The rest are faster or slower, and some pass through another filter."""
    chance = Chance(recording.seed(str(number)), 0)
    speed = 1.0 if number == 0 else chance.scale(0.8, 1.25) if number % 2 else chance.scale(0.58, 1.9)
    with np.load(recording.path) as arrays:
        values, sample_rate = arrays["pleth"].astype(float), speed * float(arrays["sample_rate"])
        markings = [arrays[name] / speed for name in ("breaths", "breaths_second") if name in arrays]
        chest = np.nan_to_num(arrays["breathing"].astype(float))
    if number and chance.odds(0.35) and np.isfinite(values).all():
        values = high_passed(values, sample_rate, 1, chance.scale(0.08, 0.6))

    times = hop_times(len(values) / sample_rate)
    rates = np.array([breathing_rate(marks, times) for marks in markings])
    rate = np.where(np.ptp(rates, axis=0) <= AGREEMENT * max(speed, 1), rates.mean(axis=0), np.nan)
    top = min(2.5 / np.median(np.diff(markings[0])), 0.45 * CHEST_RATE * speed)  # above it is the heart's ripple
    chest = sosfiltfilt(butter(2, [0.05 * speed, top], "band", fs=CHEST_RATE * speed, output="sos"), chest)
    wave = np.interp(times * CHEST_RATE * speed, np.arange(len(chest)), chest)
    wave /= np.sqrt(2 * uniform_filter1d(wave**2, int(1.5 * SPAN * HOP_RATE)) + 1e-12)
    truth = Truth(wave, rate, rate, np.where(np.isnan(rate), np.nan, 1.0))
    return Case(values, sample_rate, truth, "child" if speed > 1.35 else "adult")

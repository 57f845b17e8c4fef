"""Generated signals whose parts are known, and the public recordings where they are at hand."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

from plethflow.recordings import simulate

ECG_RATE = 360


def infant(pulse_hz=2.3, breathing_hz=0.7, depth=0.5, seed=0):
    """Like Fowler and Kember's segment: 400 samples at 20 Hz. The signal, its pulse and its breathing."""
    angle = 2 * np.pi * np.arange(400) / 20
    pulse, breathing = np.cos(pulse_hz * angle), depth * np.cos(breathing_hz * angle - 0.4)
    rest = 0.12 * np.cos(2 * pulse_hz * angle + 1) + np.random.default_rng(seed).normal(0, 0.06, 400)
    return 3 + pulse + breathing + rest, pulse, breathing


def three_oscillators(length=1000, seed=0):
    """The slides' simulation at 200 Hz: 25, 50 and 75 Hz with wandering size and phase. The signal and the phases."""
    rng = np.random.default_rng(seed)
    phases = rng.vonmises(np.pi * np.array([[0.25], [0.5], [0.75]]), 100, (3, length)).cumsum(axis=1)
    sizes = np.exp(lfilter([0.1], [1, -0.9], rng.normal(size=(3, length))))
    return (sizes * np.cos(phases)).sum(axis=0) + rng.normal(0, 0.3, length), phases


def phase_resets(at=(250, 500, 750), seed=0):
    """10 Hz and 30 Hz at 200 Hz; the slower jumps by two radians at each of `at`. The signal and the slower phase."""
    sample = np.arange(1000)
    phase = 2 * np.pi * 10 * sample / 200 + 2.0 * np.searchsorted(at, sample, "right")
    noise = np.random.default_rng(seed).normal(0, 0.2, len(sample))
    return np.cos(phase) + np.cos(2 * np.pi * 30 * sample / 200) + noise, phase


def ripples(seed=0):
    """The slides' g(t) at 1000 Hz: bursts of 120 Hz on a wave of 8 Hz five times their size. The signal and bursts."""
    angle = 2 * np.pi * np.arange(1000) / 1000
    bursts = 2 * np.cos(2 * angle) ** 8 * np.sin(120 * angle)
    return bursts + 10 * np.cos(8 * angle) + np.random.default_rng(seed).normal(0, 0.3, len(angle)), bursts


def ecg(seconds, fibrillating=False, seed=0):
    """Gaussian P, Q, R, S and T waves. Fibrillation has uneven beats, and a quiver in place of the P wave."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * ECG_RATE)) / ECG_RATE
    beats = np.cumsum(0.8 * rng.lognormal(0, 0.22 if fibrillating else 0.03, int(2 * seconds) + 2)) - 0.5
    nearest = np.interp(time - 0.08, beats, np.arange(len(beats))).round().astype(int)
    age = time - beats[nearest]
    waves = [(-0.12, -0.03, 0.009), (1.0, 0, 0.011), (-0.22, 0.03, 0.01), (0.28, 0.24, 0.045)]
    waves += [] if fibrillating else [(0.13, -0.17, 0.024)]
    values = sum(height * np.exp(-(((age - at) / width) ** 2) / 2) for height, at, width in waves)
    quiver = 0.05 * np.sin(2 * np.pi * 6 * time + rng.normal(0, 0.08, len(time)).cumsum())
    return values * rng.normal(1, 0.04, len(beats))[nearest] + fibrillating * quiver


def muscle_bursts(length, seed=0):
    """Noise of 5 to 100 Hz that is on for two seconds in five, and a tenth as strong between."""
    band = butter(2, (5, 100), "band", fs=ECG_RATE, output="sos")
    noise = sosfiltfilt(band, np.random.default_rng(seed).normal(size=length))
    return noise * np.where(np.arange(length) / ECG_RATE % 5 < 2, 1, 0.1)


def noise_reduction(denoise, clean, noise, decibels=5):
    """The noise's norm over that of the error that is left."""
    noise = noise * clean.std() / noise.std() / 10 ** (decibels / 20)
    return np.linalg.norm(noise) / np.linalg.norm(denoise(clean + noise) - clean)


def walking(pulse_rate, gait_rate, seconds=60, sample_rate=125, seed=0):
    return simulate(seconds, sample_rate, pulse_rate=pulse_rate, gait_rate=gait_rate, seed=seed)


def beat_score(found, truth, sample_rate):
    """F1 within 150 ms, after the envelope's steady lead over the systolic peak is taken out."""
    if not len(found):
        return 0.0
    offsets = found - truth[np.abs(found[:, None] - truth).argmin(axis=1)]
    hits = (np.abs(truth[:, None] - (found - np.median(offsets))).min(axis=1) <= 0.15 * sample_rate).sum()
    return 2 * hits / (len(found) + len(truth))


def data_folder():
    if "PLETHFLOW_RECORDINGS" not in os.environ:
        pytest.skip("needs the public recordings: set PLETHFLOW_RECORDINGS")
    return Path(os.environ["PLETHFLOW_RECORDINGS"])


def recorded_ecg(folder, name, cutoff=1):
    values = np.load(folder / "ecg" / f"{name}.npz")["values"]
    return sosfiltfilt(butter(2, cutoff, "high", fs=ECG_RATE, output="sos"), values)


def log_lynx(folder):
    return np.log(np.genfromtxt(folder / "series" / "lynx.csv", delimiter=",", names=True)["lynx"])


def log_sunspots(folder):
    table = np.genfromtxt(folder / "series" / "sunspots.csv", delimiter=",", names=True)
    return np.log1p([table["north"], table["south"]])

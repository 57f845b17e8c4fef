"""Pulses whose every beat is placed by hand."""

import numpy as np

RATE = 125
TIME = np.arange(180 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def train_of_beats(onsets, heights, outline, seconds):
    ages = TIME[: seconds * RATE, None] - onsets
    return (heights * np.where(ages > 0, outline(np.clip(ages, 0, 5)), 0)).sum(axis=1) + 0.005 * NOISE[: seconds * RATE]


def systole(age):
    return (age / 0.14) ** 3 * np.exp(3 - 3 * age / 0.14) + 0.3 * np.minimum(age / 0.14, 1) * np.exp(-age / 0.5)

"""Periodograms. Frequencies are in cycles a sample."""

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats
from plethflow.methods.embedding import delay_vectors

SEGMENT = 8192


def power_spectrum(values: Floats) -> tuple[Floats, Floats]:
    """Frequencies, and one-sided power through a square window, which sums to the mean square.

    A record longer than a segment gives the mean over segments that cover it.
    """
    size = min(len(values), SEGMENT)
    starts = np.linspace(0, len(values) - size, -(-len(values) // size)).astype(int)
    power = (np.abs(np.fft.rfft(delay_vectors(values, size)[starts]) / size) ** 2).mean(axis=0)
    power[1 : (size + 1) // 2] *= 2
    return np.fft.rfftfreq(size).astype(np.float64), power


def main_frequency(values: Floats) -> float:
    """The highest point of the band, 10% to either side, that holds the most power above the noise.

    By bands, a rhythm that wanders is not outdone by a weaker one that keeps to a single bin.
    """
    size = 1 << max(len(values), SEGMENT).bit_length()  # padded, so that a short record's peak falls near a bin
    power = np.abs(np.fft.rfft(values, size)) ** 2
    running = np.r_[0, np.cumsum(power - np.median(power[:: 1 + len(power) // 1024]) / np.log(2))]
    bins = np.arange(len(power))
    reach = np.maximum(bins // 10, size // len(values))
    low, high = (bins - reach).clip(0), (bins + reach + 1).clip(max=len(power))
    band = (running[high] - running[low]).argmax()
    return float((low[band] + power[low[band] : high[band]].argmax()) / size)


def response(taps: Floats, delay: int, length: int) -> NDArray[np.complex128]:
    """Of centred taps that lie `delay` samples apart, at the frequencies that `power_spectrum` gives this length."""
    size = min(length, SEGMENT)
    return np.fft.rfft(np.bincount((np.arange(len(taps)) - len(taps) // 2) * delay % size, taps, size))

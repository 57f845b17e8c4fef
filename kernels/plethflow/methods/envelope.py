"""From the residual of gait removal to beats: rectify, smooth, and take the peaks."""

from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.methods.embedding import autocovariance, delay_vectors

SHORTEST_BEAT, LONGEST_BEAT = 60 / 250, 60 / 30  # seconds
FRAME_SECONDS = 8.0
NEARLY_AS_GOOD = 0.75  # a period is preferred to its multiples if it repeats this nearly as well
LEAST_CLARITY = 0.3  # for a pulse. Noise stays below it.
LEAST_STEADINESS = 0.6
SMOOTHING = 0.18  # the envelope's Gaussian width, in beats
REFRACTORY = 0.6  # in beats


class Rhythm(NamedTuple):
    envelope: Floats
    beats: Integers
    clarity: float  # how well the residual repeats from beat to beat, from 0 to 1
    steadiness: float  # the share of intervals that are near the local period


def find_rhythm(residual: Floats, sample_rate: float) -> Rhythm:
    frame = int(min(FRAME_SECONDS * sample_rate, len(residual)))
    shortest, longest = max(3, SHORTEST_BEAT * sample_rate), min(LONGEST_BEAT * sample_rate, frame / 2)
    if longest < shortest + 2:  # too short or too coarse to hold a pulse
        return Rhythm(_smooth(np.abs(residual), 1.0), np.empty(0, np.int64), 0.0, 0.0)
    starts = np.linspace(0, len(residual) - frame, 2 * len(residual) // frame - 1).astype(int)
    periods, clarities = _periods(delay_vectors(residual, frame)[starts], int(shortest), int(longest))
    periods = np.median(delay_vectors(np.pad(periods, 2, "reflect"), 5), axis=1)

    envelope = _smooth(np.abs(residual), SMOOTHING * float(np.median(periods)))
    peaks = np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])) + 1
    local = np.interp(peaks, starts + frame / 2, periods)
    kept = _tallest(peaks, envelope[peaks], REFRACTORY * local)
    strays = np.abs(np.diff(peaks[kept]) / local[kept][1:] - 1)
    return Rhythm(envelope, peaks[kept], float(clarities.mean()), float((strays < 0.15).mean()) if len(strays) else 0.0)


def _smooth(signal: Floats, width: float) -> Floats:
    reach = int(3 * width) + 1
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(signal, reach, "reflect"), bell / bell.sum(), "valid")


def _periods(frames: Floats, shortest: int, longest: int) -> tuple[Floats, Floats]:
    """Each frame's period in samples, and its correlation one period on.

    The rectified residual repeats twice a beat, and the signed one rings; they agree only at whole beats.
    """
    both = np.array([frames, np.abs(frames)])
    lags = autocovariance(both - both.mean(axis=-1, keepdims=True), longest + 2)
    likeness = (lags / lags[..., :1].clip(np.finfo(float).tiny)).mean(axis=0)
    inner = likeness[:, shortest:-1]
    heights = np.where(
        (inner > likeness[:, shortest - 1 : -2]) & (inner >= likeness[:, shortest + 1 :]), inner, 0
    ).clip(0)
    first = (heights >= NEARLY_AS_GOOD * heights.max(axis=1, keepdims=True)).argmax(axis=1)
    return shortest + first.astype(np.float64), heights[np.arange(len(frames)), first]


def _tallest(places: Integers, heights: Floats, reaches: Floats) -> Integers:
    """The indices of the peaks that are left when each, tallest first, silences those within its reach."""
    first, last = np.searchsorted(places, places - reaches), np.searchsorted(places, places + reaches)
    silenced, kept = np.zeros(len(places), bool), []
    for peak in np.argsort(-heights).tolist():
        if not silenced[peak]:
            kept.append(peak)
            silenced[first[peak] : last[peak]] = True
    return np.sort(np.array(kept, dtype=np.int64))

"""Samples onto an even grid, and onto a rate that the separation takes. What was missing stays missing."""

import math

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.live.settings import SAMPLE_RATE_RANGE

LOWERED_TO = 500.0  # Hz at most; a pleth holds nothing near that


def resample_by_times(values: Floats, seconds: Floats, breaks: Integers, sample_rate: float) -> Floats:
    """`seconds` rise from 0. Nothing is drawn across the step before each of the rows in `breaks`."""
    from scipy.interpolate import PchipInterpolator

    grid = np.arange(int(seconds[-1] * sample_rate) + 1) / sample_rate
    present = np.isfinite(values)
    if present.sum() < 2:
        return np.full(len(grid), np.nan)
    even: Floats = PchipInterpolator(seconds[present], values[present], extrapolate=False)(grid)
    sound = present[1:] & present[:-1]
    sound[breaks - 1] = False
    even[~sound[np.searchsorted(seconds, grid).clip(1, len(sound)) - 1]] = np.nan
    return even


def resampling_bytes(samples: int, sample_rate: float) -> int:
    """About the memory that `resample_into_range` takes."""
    low, high = SAMPLE_RATE_RANGE
    return samples * (200 if sample_rate < low else 48 if sample_rate > high else 0)


def resample_into_range(values: Floats, sample_rate: float) -> tuple[Floats, float]:
    """At a whole multiple or a whole fraction of the rate, so that the samples keep their times."""
    low, high = SAMPLE_RATE_RANGE
    if low <= sample_rate <= high:
        return values, sample_rate
    at, present = np.arange(len(values)), np.isfinite(values)
    bridged = np.interp(at, at[present], values[present])
    if sample_rate < low:
        from scipy.interpolate import make_interp_spline

        from plethflow.recordings.time.aliasing import without_aliased_harmonics

        bridged = without_aliased_harmonics(bridged, sample_rate)
        factor = math.ceil(low / sample_rate)
        finer = np.arange(len(values) * factor) / factor
        raised = make_interp_spline(at, bridged, k=min(3, len(at) - 1))(finer.clip(max=at[-1]))
        return np.where(np.interp(finer, at, present) == 1, raised, np.nan), sample_rate * factor

    from scipy.signal import resample_poly

    factor, level = math.ceil(sample_rate / LOWERED_TO), bridged.mean()
    lowered = resample_poly(bridged - level, 1, factor, padtype="edge") + level
    seen = np.logical_or.reduceat(present, at[::factor])
    return np.where(seen, lowered, np.nan), sample_rate / factor

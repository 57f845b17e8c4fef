"""The singular value fraction against delay (Fowler and Kember, equation 11)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats, Integers
from plethflow.methods import analysis
from plethflow.methods.embedding import autocovariance
from plethflow.methods.threads import one_thread
from plethflow.numerics import embedding

DELAYS = np.unique(np.geomspace(1, 8192, 910).round().astype(np.int64))  # every one to 100, then in steps of 1%
MAJOR = 0.4  # a major maximum tops the lowest point before it by this share of the curve's greatest rise


@dataclass(frozen=True, slots=True, eq=False)
class FractionCurve:
    """The fraction at each of `delays`, in samples.

    At `first_minimum` the trajectory is most spread out. `major_maximum` is half the recurrence time. Either is None
    if the curve has no such turn.
    """

    delays: Integers
    fraction: Floats
    first_minimum: int | None
    major_maximum: int | None


@one_thread
def singular_value_fraction(values: ArrayLike, *, dimension: int = 5, leading: int = 1) -> FractionCurve:
    """How much of an embedding's power lies in its `leading` singular values (k), from 0 if even to 1 if all."""
    signal = analysis.bridge_gaps(analysis.usable_samples(values))
    dimension = analysis.whole_number("dimension", dimension, 2, 32)
    leading = analysis.whole_number("leading", leading, 1, dimension - 1)
    analysis.check_window("dimension", dimension, len(signal))
    return fraction_curve(signal - signal.mean(), dimension, leading)


def fraction_curve(centred: Floats, dimension: int = 5, leading: int = 1) -> FractionCurve:
    """The lag covariance is taken from the autocovariance, as in equation 7, so all delays share one transform."""
    delays = DELAYS[: np.searchsorted(DELAYS, len(centred) // (2 * (dimension - 1)), "right")].copy()
    lags = autocovariance(centred, int(delays[-1]) * (dimension - 1) + 1)
    steps = np.abs(np.subtract.outer(np.arange(dimension), np.arange(dimension)))
    powers = np.linalg.eigvalsh(lags[delays[:, None, None] * steps] / (lags[0] or 1.0))
    shares = powers[:, -leading:].sum(axis=1) / dimension
    ends = [embedding.singular_value_fraction(share, dimension, leading) for share in (0.0, 1.0)]
    fraction = np.interp(shares, (0, 1), ends).clip(0)  # the fraction is linear in the share

    rises = np.flatnonzero(np.diff(fraction) > 0)
    if not len(rises):
        return FractionCurve(delays, fraction, None, None)
    risen = fraction - np.minimum.accumulate(fraction)
    tops = np.flatnonzero((np.diff(fraction) < 0) & (risen[:-1] >= MAJOR * risen.max()))
    return FractionCurve(delays, fraction, int(delays[rises[0]]), int(delays[tops[0]]) if len(tops) else None)

"""Phase portraits in the singular basis of the delay embedding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats
from plethflow.methods import analysis
from plethflow.methods.embedding import autocovariance, delay_vectors, project_diagonals, singular_basis
from plethflow.methods.threads import one_thread

NEAR = 200  # lags. Up to here, trying each in turn is cheaper than transforming the whole record.


@dataclass(frozen=True, slots=True, eq=False)
class Portrait(analysis.Analysis):
    """Three portraits of one signal, each with three rows.

    `coordinates` are U1, U2 and U3, of unit length, with a value for each window of `dimension` samples.
    `shares` are all the singular values over their sum. `filtered` is the signal rebuilt from the three coordinates.
    For comparison, `derivatives` holds g, g' and g'', and `delayed` holds g at 0, `delay` and twice `delay` samples.
    """

    dimension: int
    coordinates: Floats
    shares: Floats
    filtered: Floats
    derivatives: Floats
    delay: int
    delayed: Floats

    def columns(self) -> dict[str, Floats]:
        ends = (self.dimension // 2, (self.dimension - 1) // 2)  # a window's value stands at its centre
        coordinates = {f"u{k}": np.pad(u, ends, constant_values=np.nan) for k, u in enumerate(self.coordinates, 1)}
        return {"input": self.input, "filtered": self.filtered, **coordinates}


@one_thread
def phase_portrait(values: ArrayLike, sample_rate: float, *, dimension: int = 30, delay: int | None = None) -> Portrait:
    """The signal's trajectory in its first three singular vectors.

    They act as a smoothed signal and its first two derivatives, and are signed to match. `dimension` is the window in
    samples. `delay` is for the comparison portrait alone; left out, it is the autocorrelation's first zero.
    """
    samples = analysis.usable_samples(values)
    sample_rate = analysis.positive_number("sample_rate", sample_rate)
    dimension = analysis.whole_number("dimension", dimension, 3, analysis.LARGEST_DIMENSION)
    analysis.check_window("dimension", dimension, len(samples))
    signal = analysis.bridge_gaps(samples)
    longest = len(samples) // 4
    delay = _first_zero(signal, longest) if delay is None else analysis.whole_number("delay", delay, 1, longest)

    singular_values, basis = singular_basis(signal, dimension)
    basis = _signed_like_derivatives(basis[:3])
    coordinates = np.array([np.correlate(signal, vector) for vector in basis])
    coordinates /= np.linalg.norm(coordinates, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    coordinates[:, delay_vectors(np.isnan(samples), dimension).any(axis=1)] = np.nan
    slope = np.gradient(samples) * sample_rate
    return Portrait(
        input=samples,
        sample_rate=sample_rate,
        dimension=dimension,
        coordinates=coordinates,
        shares=singular_values / singular_values.sum(),
        filtered=analysis.reopen_gaps(project_diagonals(signal, basis), samples),
        derivatives=np.array([samples, slope, np.gradient(slope) * sample_rate]),
        delay=delay,
        delayed=delay_vectors(samples, 3, delay).T.copy(),
    )


def _signed_like_derivatives(basis: Floats) -> Floats:
    """A singular vector's sign is arbitrary. Make each agree with the level, slope or curvature that it resembles."""
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, basis.shape[1]), 2)
    likeness = basis @ (shapes / np.linalg.norm(shapes, axis=0))
    nearest = likeness[np.arange(3), np.abs(likeness).argmax(axis=1)]
    return basis * np.where(nearest < 0, -1.0, 1.0)[:, None]


def _first_zero(signal: Floats, longest: int) -> int:
    centred = signal - signal.mean()
    for lag in range(1, min(longest, NEAR) + 1):
        if centred[lag:] @ centred[:-lag] <= 0:
            return lag
    crossings = np.flatnonzero(autocovariance(centred, longest + 1) <= 0)
    return int(crossings[0]) if len(crossings) else longest

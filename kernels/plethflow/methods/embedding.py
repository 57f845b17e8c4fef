"""The singular basis of a whole record's delay embedding, and projections on it.

A basis has one singular vector in each row. The trajectory matrix is never formed, so memory does not depend on the
dimension.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from plethflow.arrays import Floats
from plethflow.numerics.embedding import projection_taps

LARGE_OFFSET = 30  # standard deviations


def delay_vectors(values: Floats, dimension: int, delay: int = 1) -> Floats:
    """The trajectory matrix, as a view."""
    return sliding_window_view(values, (dimension - 1) * delay + 1)[:, ::delay]


def lag_products(values: Floats, dimension: int, delay: int) -> Floats:
    """`T.T @ T` for the trajectory matrix T. Along a diagonal, one step trades its first rows for `delay` new ones."""
    vectors = delay_vectors(values, dimension, delay)
    leaving, entering = vectors[:delay, :-1], vectors[-delay:, 1:]
    change = entering.T @ entering - leaving.T @ leaving
    products = np.empty((dimension, dimension))
    products[0] = products[:, 0] = [vectors[:, 0] @ column for column in vectors.T]
    for row in range(1, dimension):
        products[row, 1:] = products[row - 1, :-1] + change[row - 1]
    return products


def singular_basis(values: Floats, dimension: int, delay: int = 1) -> tuple[Floats, Floats]:
    """The trajectory matrix's singular values, largest first, and its right singular vectors. Nothing is centred.

    Squaring a large offset would drown the signal in rounding. So with one, the products are taken about the column
    means, which come back as one more row under the products' square root.
    """
    offset = values.mean()
    if abs(offset) <= LARGE_OFFSET * values.std():
        powers, axes = np.linalg.eigh(lag_products(values, dimension, delay))
        return np.sqrt(powers.clip(0))[::-1], axes.T[::-1]
    centred = values - offset
    vectors = delay_vectors(centred, dimension, delay)
    means = np.einsum("tj->j", vectors) / len(vectors)
    powers, axes = np.linalg.eigh(lag_products(centred, dimension, delay) - len(vectors) * np.outer(means, means))
    root = np.vstack([np.sqrt(len(vectors)) * (means + offset), (axes * np.sqrt(powers.clip(0))).T])
    _, singular_values, basis = np.linalg.svd(root, full_matrices=False)
    return singular_values, basis


def centre_taps(basis: Floats) -> Floats:
    """Equation 10 of Fowler and Kember as a filter."""
    taps = np.empty(basis.shape[1])
    projection_taps(np.ascontiguousarray(basis), basis.shape[1] // 2, taps)
    return taps


def project_centres(values: Floats, basis: Floats) -> Floats:
    """Project each delay vector and keep its centre. The first and last vectors also supply the two ends."""
    dimension = basis.shape[1]
    first, last = values[:dimension] @ basis.T @ basis, values[-dimension:] @ basis.T @ basis
    middle = np.correlate(values, centre_taps(basis))
    return np.concatenate([first[: dimension // 2], middle, last[dimension // 2 + 1 :]])


def diagonal_taps(basis: Floats) -> Floats:
    """The filter that diagonal averaging amounts to, away from the ends."""
    return np.asarray(np.sum([np.convolve(vector, vector[::-1]) for vector in basis], axis=0) / basis.shape[1])


def project_diagonals(values: Floats, basis: Floats) -> Floats:
    """Project each delay vector and average, for each sample, all the vectors that hold it."""
    dimension = basis.shape[1]
    total = np.zeros(len(values))
    for vector in basis:
        total += np.convolve(np.correlate(values, vector), vector)
    from_an_end = np.minimum(np.arange(len(values)), np.arange(len(values))[::-1]) + 1
    total /= from_an_end.clip(max=min(dimension, len(values) - dimension + 1))
    return total


def autocovariance(values: Floats, lags: int) -> Floats:
    """Mean products at lags 0 to `lags` - 1 along the last axis, about zero and divided by the whole length."""
    size = fft.next_fast_len(values.shape[-1] + lags, real=True)
    power = np.abs(fft.rfft(values, size)) ** 2
    return np.asarray(fft.irfft(power, size)[..., :lags] / values.shape[-1])

"""Kalman filter and smoother steps for the oscillator model of Matsuda and Komaki (2017).

The state is a row of pairs, one for each oscillator, so the transition matrix is block diagonal and is kept as its
2 by 2 `blocks`. They may change at every step. Channels are observed one at a time; a missing sample is simply not
observed. Smoothing is the Bryson-Frazier recursion, which runs an adjoint backwards and inverts nothing:

    smoothed mean = filtered mean + P @ adjoint        smoothed covariance = P - P @ information @ P

where P is the filtered covariance, and `adjoint` and `information` have been carried back through all later samples.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline


@inline
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline
def set_rotation(block: Floats, damping: float, angle: float) -> None:
    """An oscillator's transition: turn by `angle` radians and shrink by `damping`."""
    block[0, 0] = block[1, 1] = damping * math.cos(angle)
    block[1, 0] = damping * math.sin(angle)
    block[0, 1] = -block[1, 0]


@inline
def transform(vector: Floats, blocks: Floats) -> None:
    """vector = F @ vector. With each block transposed, this carries an adjoint one step back."""
    for k in range(len(blocks)):
        first, second = vector[2 * k], vector[2 * k + 1]
        vector[2 * k] = blocks[k, 0, 0] * first + blocks[k, 0, 1] * second
        vector[2 * k + 1] = blocks[k, 1, 0] * first + blocks[k, 1, 1] * second


@inline
def sandwich(matrix: Floats, blocks: Floats) -> None:
    """matrix = F @ matrix @ F.T. With each block transposed, this carries `information` one step back."""
    size = len(matrix)
    for k in range(len(blocks)):
        a, b, c, d = blocks[k, 0, 0], blocks[k, 0, 1], blocks[k, 1, 0], blocks[k, 1, 1]
        for j in range(size):
            first, second = matrix[2 * k, j], matrix[2 * k + 1, j]
            matrix[2 * k, j] = a * first + b * second
            matrix[2 * k + 1, j] = c * first + d * second
    for i in range(size):
        transform(matrix[i], blocks)


@inline
def predict(mean: Floats, covariance: Floats, blocks: Floats, process_variance: Floats) -> None:
    """Advance one step. `process_variance` has an entry for each state."""
    transform(mean, blocks)
    sandwich(covariance, blocks)
    for i in range(len(mean)):
        covariance[i, i] += process_variance[i]


@inline
def narrow(covariance: Floats, loading: Floats, noise_variance: float, gain: Floats) -> float:
    """What an observation does whatever its value. Fills `gain`, and returns the innovation's variance."""
    size = len(loading)
    for i in range(size):
        gain[i] = dot(covariance[i], loading)
    variance = dot(gain, loading) + noise_variance
    for i in range(size):
        scaled = gain[i] / variance
        for j in range(size):
            covariance[i, j] -= scaled * gain[j]
    for i in range(size):
        gain[i] /= variance
    return variance


@inline
def observe(
    mean: Floats, covariance: Floats, loading: Floats, value: float, noise_variance: float, gain: Floats
) -> tuple[float, float]:
    """Take in `value = loading @ state + noise`. Fills `gain`, and returns the innovation and its variance."""
    variance, innovation = narrow(covariance, loading, noise_variance, gain), value - dot(mean, loading)
    for i in range(len(mean)):
        mean[i] += gain[i] * innovation
    return innovation, variance


@inline
def symmetrise(covariance: Floats | Singles) -> None:
    """Undo the asymmetry that rounding leaves, which an undamped state would otherwise keep for ever."""
    for i in range(len(covariance)):
        for j in range(i):
            covariance[i, j] = covariance[j, i]


@inline
def absorb(adjoint: Floats, loading: Floats, gain: Floats, weighted_innovation: float) -> float:
    """Carry the adjoint back through one observation, given its innovation over its variance.

    Returns the smoothed observation noise over the noise's variance.
    """
    surprise = weighted_innovation - dot(gain, adjoint)
    for i in range(len(adjoint)):
        adjoint[i] += loading[i] * surprise
    return surprise


@inline
def absorb_information(information: Floats, loading: Floats, gain: Floats, variance: float, scratch: Floats) -> float:
    """Carry `information` back through one observation whose innovation had this variance.

    Returns the variance of what `absorb` returns.
    """
    size = len(loading)
    for i in range(size):
        scratch[i] = dot(information[i], gain)
    weight = dot(scratch, gain) + 1 / variance
    for i in range(size):
        for j in range(size):
            information[i, j] += (weight * loading[i] - scratch[i]) * loading[j] - loading[i] * scratch[j]
    return weight


@inline
def smoothed_covariance(covariance: Floats, information: Floats, row: int, column: int) -> float:
    """One entry of the smoothed covariance."""
    explained = 0.0
    for i in range(len(covariance)):
        explained += covariance[row, i] * dot(information[i], covariance[column])
    return float(covariance[row, column] - explained)

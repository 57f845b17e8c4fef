"""Singular value decomposition of the delay embedding of a sliding window.

The trajectory matrix has a row `x[t], x[t - delay], ...` for each of the last `window` samples. The first row of its
lag covariance is summed over the window, and the other rows follow from it exactly. The leading singular vectors are
refined from their last values by orthogonal iteration, which also keeps their signs.
"""

import math
from typing import Any

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import WIDTH
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, resized
from plethflow.numerics import ring
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY, clamp

NUDGE = 1e-7  # keeps a vector from settling in a subspace that has lost the lead, or in none at all
LONGEST = 640  # samples in a window and its delay vectors
EDGE = np.repeat([1.0, 0.0], WIDTH)


class SlidingSvd(Struct):
    """A field of this type takes its sizes from `sized`."""

    window: int
    delay: int  # in samples; it may change at any time
    count: int
    samples: Floats = doubles(0)
    covariance: Floats = doubles(0, 0)
    basis: Floats = doubles(0, 0)  # right singular vectors; entry 0 meets the newest sample
    shares: Floats = doubles(0)  # each squared singular value over the sum of all
    power: float  # the mean square of the window
    scratch: Floats = doubles(0)


class Line(Struct):
    samples: Floats = doubles(LONGEST + WIDTH)  # the newest first


fresh_line = on_stack(Line)


def sized(dimension: int, rank: int, window: int, longest_delay: int) -> Any:
    assert window + dimension * longest_delay <= LONGEST
    return resized(
        SlidingSvd,
        samples=doubles(ring.capacity(window + dimension * longest_delay)),
        covariance=doubles(dimension, dimension),
        basis=doubles(rank, dimension),
        shares=doubles(rank),
        scratch=doubles(dimension),
    )


def prepare(svd: SlidingSvd, window: int, delay: int = 1) -> None:
    """Make a zeroed struct ready for use."""
    svd.window, svd.delay = window, delay


@inline
def span(svd: SlidingSvd, samples: float, longest_delay: int) -> None:
    """Let a delay vector span about this many samples. A small change is not worth a new delay."""
    delay = samples / len(svd.scratch)
    if abs(delay - svd.delay) > 0.7:
        svd.delay = int(clamp(delay + 0.5, 1, longest_delay))


@inline
def push(svd: SlidingSvd, value: float) -> None:
    ring.put(svd.samples, svd.count, value)
    svd.count += 1


@inline
def lay_out(svd: SlidingSvd, line: Floats, reach: int) -> None:
    """Copy the window and `reach` older samples into a fresh line, where sums need not wrap and so vectorise."""
    for age in range(svd.window + reach):
        line[np.uint64(age)] = ring.get(svd.samples, svd.count - 1 - age)


@inline
def lag_product(line: Floats, window: int, lag: int) -> float:
    """The sum over the window of each sample times the one `lag` before it."""
    whole = window // WIDTH * WIDTH
    summed = lanes.load(line, whole) * lanes.load(line, whole + lag) * lanes.load(EDGE, WIDTH - (window - whole))
    for at in range(0, whole, WIDTH):
        summed = summed + lanes.load(line, at) * lanes.load(line, at + lag)
    return lanes.total(summed)


@inline
def _fill_covariance(svd: SlidingSvd) -> float:
    """Each step down a diagonal moves the window back by one delay. Returns the trace."""
    covariance, vector, dimension, delay = svd.covariance, svd.scratch, len(svd.scratch), svd.delay
    line = fresh_line().samples
    lay_out(svd, line, dimension * delay)
    for row in range(dimension):
        for column in range(dimension):
            covariance[row, column] = 0.0
    for edge in range(2 * delay):  # the vectors that such a step takes out, then those that it brings in
        age, sign = (edge, -1.0) if edge < delay else (svd.window + edge - delay, 1.0)
        for i in range(dimension):
            vector[i] = line[np.uint64(age + i * delay)]
        for row in range(1, dimension):
            weight = sign * vector[row - 1]
            for column in range(row, dimension):
                covariance[np.uint64(row), np.uint64(column)] += weight * vector[np.uint64(column - 1)]
    for k in range(dimension):
        total = lag_product(line, svd.window, k * delay)
        for row in range(dimension - k):
            total += covariance[np.uint64(row), np.uint64(row + k)]
            covariance[np.uint64(row), np.uint64(row + k)] = covariance[np.uint64(row + k), np.uint64(row)] = total
    trace = 0.0
    for row in range(dimension):
        trace += svd.covariance[row, row]
    return max(trace, TINY)


@inline
def iterate(covariance: Floats, trace: float, basis: Floats, shares: Floats, image: Floats, sweeps: int) -> None:
    """Orthogonal iteration: move the rows of `basis` towards the leading eigenvectors. `image` is scratch space."""
    for _ in range(sweeps):
        for k in range(len(basis)):
            vector = basis[k]
            for i in range(len(image)):
                image[i] = dot(covariance[i], vector) / trace
            image[k] += NUDGE
            for earlier in range(k):
                overlap = dot(image, basis[earlier])
                for i in range(len(image)):
                    image[i] -= overlap * basis[earlier, i]
            length = math.sqrt(dot(image, image)) + TINY
            shares[k] = min(length, 1.0)
            for i in range(len(image)):
                vector[i] = image[i] / length


@inline
def refine(svd: SlidingSvd, sweeps: int) -> None:
    """Bring `basis`, `shares` and `power` up to date with the window."""
    trace = _fill_covariance(svd)
    svd.power = trace / (len(svd.scratch) * svd.window)
    iterate(svd.covariance, trace, svd.basis, svd.shares, svd.scratch, sweeps)


@inline
def leading_share(svd: SlidingSvd) -> float:
    """The share of the window's power that the tracked vectors span."""
    total = 0.0
    for k in range(len(svd.shares)):
        total += svd.shares[k]
    return min(total, 1.0)


@inline
def apply(svd: SlidingSvd, taps: Floats, age: int) -> float:
    """The inner product of `taps` with the delay vector whose newest sample is `age` samples old."""
    total = 0.0
    for i in range(len(taps)):
        total += taps[i] * ring.get(svd.samples, svd.count - 1 - age - i * svd.delay)
    return total

"""Singular value decomposition of the delay embedding of a sliding window.

The trajectory matrix has a row `x[t], x[t - delay], ...` for each of the last `window` samples. Its lag covariance is
kept as the first row alone, updated as samples enter and leave; the other rows follow from it exactly. That row is
summed afresh once a window, so rounding cannot build up. The leading singular vectors are refined from their last
values by orthogonal iteration, which also keeps their signs.
"""

import math
from typing import Any

from plethflow.arrays import Floats
from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.kalman import dot
from plethflow.compiled.records import Record, doubles, resized
from plethflow.compiled.scalars import TINY, clamp

NUDGE = 1e-7  # keeps a vector from settling in a subspace that has lost the lead, or in none at all


class SlidingSvd(Record):
    """A field of this type takes its sizes from `sized`."""

    window: int
    delay: int
    count: int
    samples: Floats = doubles(0)
    products: Floats = doubles(0)
    covariance: Floats = doubles(0, 0)
    basis: Floats = doubles(0, 0)  # right singular vectors; entry 0 meets the newest sample
    shares: Floats = doubles(0)  # each squared singular value over the sum of all
    power: float  # the mean square of the window
    scratch: Floats = doubles(0)


def sized(dimension: int, rank: int, window: int, longest_delay: int) -> Any:
    return resized(
        SlidingSvd,
        samples=doubles(ring.capacity(window + dimension * longest_delay)),
        products=doubles(dimension),
        covariance=doubles(dimension, dimension),
        basis=doubles(rank, dimension),
        shares=doubles(rank),
        scratch=doubles(dimension),
    )


def prepare(svd: SlidingSvd, window: int, delay: int = 1) -> None:
    """Make a zeroed record ready for use."""
    svd.window, svd.delay = window, delay


@inline
def set_delay(svd: SlidingSvd, delay: int) -> None:
    """Embed the same history with another delay, in samples."""
    if delay != svd.delay:
        svd.delay = delay
        _sum_afresh(svd)


@inline
def span(svd: SlidingSvd, samples: float, longest_delay: int) -> None:
    """Let a delay vector span about this many samples. A small change is not worth a new delay."""
    delay = samples / len(svd.products)
    if abs(delay - svd.delay) > 0.7:
        set_delay(svd, int(clamp(delay + 0.5, 1, longest_delay)))


@inline
def lag_product(svd: SlidingSvd, lag: int) -> float:
    """The sum over the window of each sample times the one `lag` before it."""
    return ring.lag_product(svd.samples, svd.count - svd.window, svd.count, lag)


@inline
def _sum_afresh(svd: SlidingSvd) -> None:
    for k in range(len(svd.products)):
        svd.products[k] = lag_product(svd, k * svd.delay)


@inline
def push(svd: SlidingSvd, value: float) -> None:
    new, old = svd.count, svd.count - svd.window
    ring.put(svd.samples, new, value)
    svd.count += 1
    if svd.count % svd.window == 0:
        _sum_afresh(svd)
        return
    leaving = ring.get(svd.samples, old)
    for k in range(len(svd.products)):
        back = k * svd.delay
        svd.products[k] += value * ring.get(svd.samples, new - back) - leaving * ring.get(svd.samples, old - back)


@inline
def _fill_covariance(svd: SlidingSvd) -> float:
    """Each step down a diagonal moves the window back by one delay. Returns the trace."""
    dimension, delay = len(svd.products), svd.delay
    for k in range(dimension):
        total = svd.products[k]
        for row in range(dimension - k):
            svd.covariance[row, row + k] = svd.covariance[row + k, row] = total
            new = svd.count - row * delay
            old = new - svd.window
            total -= ring.lag_product(svd.samples, new - delay, new, k * delay)
            total += ring.lag_product(svd.samples, old - delay, old, k * delay)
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
    svd.power = trace / (len(svd.products) * svd.window)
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

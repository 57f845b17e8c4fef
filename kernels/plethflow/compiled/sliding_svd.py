"""Singular value decomposition of the delay embedding of a sliding window.

The trajectory matrix has a row `x[t], x[t - delay], ...` for each of the last `window` samples. Its lag covariance is
kept as the first row alone, updated as samples enter and leave; the other rows follow from it exactly. That row is
summed afresh once a window, so rounding cannot build up. The leading singular vectors are refined from their last
values by orthogonal iteration, which also keeps their signs.
"""

import math

from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.kalman import dot
from plethflow.compiled.records import Layout, Record, doubles, layout
from plethflow.compiled.scalars import TINY

NUDGE = 1e-7  # keeps a vector from settling in a subspace that has lost the lead, or in none at all


def sliding_svd(dimension: int, rank: int, longest_window: int, longest_delay: int) -> Layout:
    return layout(
        window=int,
        delay=int,
        count=int,
        samples=doubles(ring.capacity(longest_window + dimension * longest_delay)),
        products=doubles(dimension),
        covariance=doubles(dimension, dimension),
        basis=doubles(rank, dimension),  # right singular vectors; entry 0 meets the newest sample
        shares=doubles(rank),  # each squared singular value over the sum of all
        power=float,  # the mean square of the window
        scratch=doubles(dimension),
    )


def prepare(svd: Record, window: int) -> None:
    """Make a zeroed record ready for use."""
    svd.window, svd.delay = window, 1


@inline
def embed(svd: Record, window: int, delay: int) -> None:
    """Choose the window and the delay, in samples. The history is kept."""
    if window != svd.window or delay != svd.delay:
        svd.window, svd.delay = window, delay
        _sum_afresh(svd)


@inline
def lag_product(svd: Record, lag: int) -> float:
    """The sum over the window of each sample times the one `lag` before it."""
    return ring.lag_product(svd.samples, svd.count - svd.window, svd.count, lag)


@inline
def _sum_afresh(svd: Record) -> None:
    for k in range(len(svd.products)):
        svd.products[k] = lag_product(svd, k * svd.delay)


@inline
def push(svd: Record, value: float) -> None:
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
def _fill_covariance(svd: Record) -> float:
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
def refine(svd: Record, sweeps: int) -> None:
    """Bring `basis`, `shares` and `power` up to date with the window."""
    dimension = len(svd.products)
    trace = _fill_covariance(svd)
    svd.power = trace / (dimension * svd.window)
    image = svd.scratch
    for _ in range(sweeps):
        for k in range(len(svd.basis)):
            vector = svd.basis[k]
            for i in range(dimension):
                image[i] = dot(svd.covariance[i], vector) / trace
            image[k] += NUDGE
            for earlier in range(k):
                overlap = dot(image, svd.basis[earlier])
                for i in range(dimension):
                    image[i] -= overlap * svd.basis[earlier, i]
            length = math.sqrt(dot(image, image)) + TINY
            svd.shares[k] = min(length, 1.0)
            for i in range(dimension):
                vector[i] = image[i] / length


@inline
def leading_share(svd: Record) -> float:
    """The share of the window's power that the tracked vectors span."""
    total = 0.0
    for k in range(len(svd.shares)):
        total += svd.shares[k]
    return min(total, 1.0)


@inline
def apply(svd: Record, taps: Record, age: int) -> float:
    """The inner product of `taps` with the delay vector whose newest sample is `age` samples old."""
    total = 0.0
    for i in range(len(taps)):
        total += taps[i] * ring.get(svd.samples, svd.count - 1 - age - i * svd.delay)
    return total

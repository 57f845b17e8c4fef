"""Singular value decomposition of several channels' delay embeddings, side by side, on a sliding window.

This is multichannel singular spectrum analysis. The trajectory matrix has a row for each sample of the window, and a
column for each channel at each delay. A rhythm that the channels share, in whatever phases, gives a pair of singular
values; noise gives none that stand out, even if every channel has the same noise. The matrix is never formed: its
leading vectors are refined from their last values by orthogonal iteration on the channels themselves.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import WIDTH

NUDGE = 1e-3  # keeps a vector from settling in a subspace that has lost the lead, or in none at all
FLOOR = 1e-12


@inline
def inner(left: Singles, right: Singles, shift: int, count: int) -> float:
    """The sum of the first `count` of `left`, which is 16n, each times the entry of `right` that is `shift` further."""
    summed = lanes.load(left, 0) * lanes.load(right, shift)
    for at in range(WIDTH, count, WIDTH):
        summed = summed + lanes.load(left, at) * lanes.load(right, at + shift)
    return lanes.total(summed)


@inline
def _orthonormalise(vectors: Singles, k: int, count: int) -> float:
    """Take the earlier rows out of row `k`, and bring it to unit length. Returns the length that it had."""
    vector = vectors[k]
    for earlier in range(k):
        overlap = inner(vector, vectors[earlier], 0, count)
        for at in range(0, count, WIDTH):
            lanes.store(vector, at, lanes.load(vector, at) - overlap * lanes.load(vectors[earlier], at))
    length = math.sqrt(inner(vector, vector, 0, count) + FLOOR)
    for at in range(0, count, WIDTH):
        lanes.store(vector, at, lanes.load(vector, at) * (1 / length))
    return length


@inline
def refine(channels: Singles, delay: int, window: int, left: Singles, right: Singles, singular: Singles) -> None:
    """One sweep. Rows of `left` are vectors over the window, and those of `right` have each channel's delays in turn.

    `channels` has a row for each, with the oldest sample first: the window, and as much more as the delays reach.
    """
    delays = right.shape[1] // len(channels)
    for k in range(len(right)):
        right[k, k] += NUDGE
        for at in range(0, window, WIDTH):
            summed = lanes.load(left[k], at) * 0.0
            for channel in range(len(channels)):
                for i in range(delays):
                    summed = summed + right[k, channel * delays + i] * lanes.load(channels[channel], at + i * delay)
            lanes.store(left[k], at, summed)
        _orthonormalise(left, k, window)
        for channel in range(len(channels)):
            for i in range(delays):
                right[k, channel * delays + i] = inner(left[k], channels[channel], i * delay, window)
        singular[k] = _orthonormalise(right, k, right.shape[1])

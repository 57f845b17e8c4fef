"""Choosing an embedding's delay as Fowler and Kember do: the first minimum of the singular value fraction."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.numerics import sliding_svd
from plethflow.numerics.embedding import singular_value_fraction
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY
from plethflow.numerics.sliding_svd import SlidingSvd

PROBE = 5  # the dimension at which the fraction is measured; at its first minimum, the delay is a tenth of a period
LONGEST_DELAY = 8


class Probe(Struct):
    correlation: Floats = doubles(PROBE)
    vectors: Floats = doubles(2, PROBE)


@inline
def _fraction(probe: Probe, line: Floats, window: int, delay: int) -> float:
    for k in range(PROBE):
        probe.correlation[k] = sliding_svd.lag_product(line, window, k * delay)
    trace = PROBE * probe.correlation[0] + TINY
    vector, image, share = probe.vectors[0], probe.vectors[1], 0.0
    for i in range(PROBE):
        vector[i] = PROBE - i
    for _ in range(12):
        for i in range(PROBE):
            image[i] = 0.0
            for j in range(PROBE):
                image[i] += probe.correlation[abs(i - j)] / trace * vector[j]
        share = math.sqrt(dot(image, image)) + TINY
        for i in range(PROBE):
            vector[i] = image[i] / share
    return singular_value_fraction(share, PROBE, 1)


@inline
def embed(probe: Probe, svd: SlidingSvd) -> None:
    line = sliding_svd.fresh_line().samples
    sliding_svd.lay_out(svd, line, PROBE * LONGEST_DELAY)
    delay, fraction = 1, _fraction(probe, line, svd.window, 1)
    while delay < LONGEST_DELAY:
        following = _fraction(probe, line, svd.window, delay + 1)
        # Where two delays are about as good, keep the one in use: each change shows in the output.
        if following >= fraction + (0.03 if delay < svd.delay else -0.03):
            break
        delay, fraction = delay + 1, following
    sweeps = 2 if delay == svd.delay else 6
    svd.delay = delay
    sliding_svd.refine(svd, sweeps)


@inline
def cosine(vector: Floats) -> float:
    """The cosine of the angle that a wave-like vector turns through from one entry to the next."""
    inner, product = TINY, 0.0
    for i in range(1, len(vector) - 1):
        inner += vector[i] * vector[i]
        product += 0.5 * vector[i] * (vector[i - 1] + vector[i + 1])
    return product / inner

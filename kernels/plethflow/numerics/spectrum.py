"""Power at chosen frequencies by Goertzel's recurrence, which needs no table and runs across frequencies in step."""

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import WIDTH, Lanes


def coefficients(cycles_per_sample: Floats) -> Singles:
    return (2 * np.cos(2 * np.pi * cycles_per_sample)).astype(np.float32)


@inline
def _finish(power: Singles, at: int, turns: Lanes, newer: Lanes, older: Lanes) -> None:
    lanes.store(power, at, lanes.at_least(newer * newer + older * older - turns * newer * older, 0.0))


@inline
def power_spectrum(samples: Singles, turns: Singles, power: Singles) -> None:
    """The squared magnitude of the Fourier transform at the frequencies whose `coefficients` are `turns`.

    There are 2n samples, and at least 16 frequencies. Four sets of lanes at a time keep the processor from waiting on
    any one, and the last may overlap.
    """
    last = len(turns) - WIDTH
    for first in range(0, len(turns), 4 * WIDTH):
        i, j, k, m = (
            min(first, last),
            min(first + WIDTH, last),
            min(first + 2 * WIDTH, last),
            min(first + 3 * WIDTH, last),
        )
        ta, tb, tc, td = lanes.load(turns, i), lanes.load(turns, j), lanes.load(turns, k), lanes.load(turns, m)
        a = b = c = d = was_a = was_b = was_c = was_d = ta - ta
        for n in range(0, len(samples), 2):
            one, other = samples[np.uint64(n)], samples[np.uint64(n + 1)]
            was_a, was_b = one - was_a + ta * a, one - was_b + tb * b
            was_c, was_d = one - was_c + tc * c, one - was_d + td * d
            a, b = other - a + ta * was_a, other - b + tb * was_b
            c, d = other - c + tc * was_c, other - d + td * was_d
        _finish(power, i, ta, a, was_a)
        _finish(power, j, tb, b, was_b)
        _finish(power, k, tc, c, was_c)
        _finish(power, m, td, d, was_d)

"""Rate tracking: the forward filter of a hidden Markov model whose states are the cells of a grid of rates."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline

PEAK_REACH = 3  # cells on either side that count as the same peak


@inline
def forget(belief: Floats) -> None:
    for k in range(len(belief)):
        belief[k] = 0.0


@inline
def seed(belief: Floats, rates: Floats, rate: float, reach: float) -> None:
    """Believe only in the cells within `reach` of a rate that is known by other means."""
    for k in range(len(belief)):
        belief[k] = 0.25 * (abs(rates[k] - rate) < reach)


@inline
def odds_of_moving(drift: float) -> tuple[float, float, float]:
    """By no cell, by one and by two."""
    return 1.0, drift, drift * drift * drift


@inline
def update(belief: Floats, evidence: Floats, drift: float, leap: float) -> None:
    """Let the rate move, then weigh each cell by its log `evidence`, which is used up as scratch space.

    Relative to staying put, the rate moves nearby by `odds_of_moving`, and to any given
    cell with odds `leap`. The leap is what keeps a wrong lock from lasting. An all-zero belief is an open mind.
    """
    cells = len(belief)
    total, odds = 0.0, odds_of_moving(drift)
    for k in range(cells):
        near = belief[max(k - 1, 0)] + belief[min(k + 1, cells - 1)]
        far = belief[max(k - 2, 0)] + belief[min(k + 2, cells - 1)]
        evidence[k] = (odds[0] * belief[k] + odds[1] * near + odds[2] * far + leap) * math.exp(evidence[k])
        total += evidence[k]
    for k in range(cells):
        belief[k] = evidence[k] / total


@inline
def peak(belief: Floats, rates: Floats) -> tuple[int, float, float]:
    """The likeliest cell, the mean rate around it, and the probability that lies there."""
    best = 0
    for k in range(len(belief)):
        if belief[k] > belief[best]:
            best = k
    mass, moment = 0.0, 0.0
    for k in range(max(best - PEAK_REACH, 0), min(best + PEAK_REACH + 1, len(belief))):
        mass += belief[k]
        moment += belief[k] * rates[k]
    return best, moment / mass, mass

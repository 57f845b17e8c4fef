"""Small functions of numbers that many kernels use."""

import math

import numpy as np

from plethflow.compiler.jit import inline

TINY = 1e-150  # keeps a ratio finite when there is no signal, and its square is still a number


@inline
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def ramp(value: float, zero: float, one: float) -> float:
    """A straight line from 0 to 1 between two values, and level beyond them."""
    return clamp((value - zero) / (one - zero), 0.0, 1.0)


@inline
def wrapped(angle: float) -> float:
    """The same angle between -pi and pi."""
    return float(angle - math.tau * np.rint(angle / math.tau))


@inline
def between(before: float, after: float, share: float) -> float:
    return before + share * (after - before)


@inline
def vertex(before: float, middle: float, after: float) -> float:
    """Where the parabola through three even points peaks, in steps from the middle one."""
    bend = 2 * middle - before - after
    return clamp(0.5 * (after - before) / bend, -0.5, 0.5) if bend > 0 else 0.0


@inline
def logistic(odds: float) -> float:
    """The probability that has these log odds."""
    return 1 / (1 + math.exp(-clamp(odds, -30.0, 30.0)))

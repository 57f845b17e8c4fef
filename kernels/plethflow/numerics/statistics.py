"""Robust statistics of a few numbers."""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline


@inline
def median(values: Floats, count: int) -> float:
    """Of the first `count` values, which it sorts in place, by insertion: there are a dozen or so."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(0.5 * (values[(count - 1) // 2] + values[count // 2]))

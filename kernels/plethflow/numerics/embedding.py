"""Delay embeddings, after Fowler and Kember. A basis has one singular vector in each row."""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline


@inline
def singular_value_fraction(leading_share: float, dimension: int, leading: int) -> float:
    """Equation 11, from the share of power in the `leading` largest singular values: 0 if even, 1 if all."""
    return 1 - dimension / (dimension - leading) * (1 - leading_share)


@inline
def projection_taps(basis: Floats, position: int, taps: Floats) -> None:
    """The filter that projects a delay vector on the basis and reads it at `position`: equation 10 at the centre."""
    for j in range(len(taps)):
        taps[j] = 0.0
    for k in range(len(basis)):
        for j in range(len(taps)):
            taps[j] += basis[k, position] * basis[k, j]

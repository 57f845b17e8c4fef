"""The sliding SVD of the pulse. A real pulse has most of its power in a few singular pairs, and noise does not."""

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.readings import PulseShape
from plethflow.numerics import ring, sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION = 16
PAIRS = 2
WINDOW = 5 * WORKING_RATE
LONGEST_DELAY = 10
PERIODS_SPANNED = 2.0


class Subspace(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, 2 * PAIRS, WINDOW, LONGEST_DELAY)


def prepare(subspace: Subspace) -> None:
    sliding_svd.prepare(subspace.svd, WINDOW)


@stage
def take(subspace: Subspace, pulse: Singles, hop: int) -> None:
    for at in range(hop * HOP, (hop + 1) * HOP):
        sliding_svd.push(subspace.svd, float(ring.get(pulse, at)))


@stage
def refine(subspace: Subspace, period: float, shape: PulseShape) -> None:
    """Once a second."""
    sliding_svd.span(subspace.svd, PERIODS_SPANNED * period, LONGEST_DELAY)
    sliding_svd.refine(subspace.svd, 2)
    shape.concentration = sliding_svd.leading_share(subspace.svd)


@inline
def explained(subspace: Subspace, age: int) -> float:
    """The share of one delay vector that lies in the leading pairs. Its newest sample is `age` samples old."""
    svd, inside = subspace.svd, 0.0
    for i in range(DIMENSION):
        svd.scratch[i] = ring.get(svd.samples, svd.count - 1 - age - i * svd.delay)
    for k in range(2 * PAIRS):
        along = dot(svd.basis[k], svd.scratch)
        inside += along * along
    return inside / (dot(svd.scratch, svd.scratch) + TINY)

"""The pulse's size, and whether that has just changed."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP, HOP_RATE
from plethflow.live.readings import PulseShape
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, ramp

RECENT_SECONDS, USUAL_SECONDS = 2, 6.0
SETTLING_SECONDS = 4  # of the filters, after the signal begins


class Envelope(Struct):
    hops: int
    usual_height: float


@stage
def restart(envelope: Envelope) -> None:
    envelope.hops = 0


@inline
def _follow(mean: float, value: float, weight: float) -> float:
    """A running mean that an enormous artefact cannot hold up for long."""
    return min(mean + weight * (value - mean), 1000 * value)


@stage
def take(envelope: Envelope, pulse: Singles, hop: int, shape: PulseShape) -> None:
    slope, height = 0.0, 0.0
    for at in range(hop * HOP, (hop + 1) * HOP):
        slope += abs(float(ring.get(pulse, at)) - ring.get(pulse, at - 1)) / HOP
        height += abs(float(ring.get(pulse, at))) / HOP
    envelope.hops += 1
    weight = 1 / min(envelope.hops, RECENT_SECONDS * HOP_RATE)
    shape.slope, shape.height = _follow(shape.slope, slope, weight), _follow(shape.height, height, weight)
    if envelope.hops > SETTLING_SECONDS * HOP_RATE:
        usual = envelope.usual_height + (shape.height - envelope.usual_height) / (USUAL_SECONDS * HOP_RATE)
        envelope.usual_height = min(usual, 4 * shape.height)
    else:
        envelope.usual_height = shape.height
    shape.upheaval = ramp(abs(math.log((shape.height + TINY) / (envelope.usual_height + TINY))), 0.3, 0.8)

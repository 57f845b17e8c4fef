"""The live phase portrait: the pulse's short delay vectors in their own singular basis.

U1, U2 and U3 are then the smoothed pulse and its first two derivatives. The basis is only ever refined from where it
was, starting from those three shapes, and keeps their signs, so the axes do not flip.
"""

import math

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiled import sliding_svd
from plethflow.compiled.jit import inline
from plethflow.compiled.kalman import dot
from plethflow.compiled.records import Record, doubles
from plethflow.compiled.scalars import TINY, clamp
from plethflow.compiled.sliding_svd import SlidingSvd
from plethflow.live.clock import WORKING_RATE

DIMENSION = 5
AXES = 3
WINDOW = 6 * WORKING_RATE
SHAPES = np.array([[1.0, 1, 1, 1, 1], [2, 1, 0, -1, -2], [2, -1, -2, -1, 2]])  # level, slope and bend; newest first
SHAPES /= np.linalg.norm(SHAPES, axis=1, keepdims=True)
REFRESH = WORKING_RATE // 2
LIMIT = 8.0


class Portrait(Record):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, AXES, WINDOW, 1)
    scale: Floats = doubles(AXES)


def prepare(portrait: Portrait) -> None:
    sliding_svd.prepare(portrait.svd, WINDOW)
    portrait.svd.basis[:] = SHAPES


@inline
def step(portrait: Portrait, pulse: float, coordinates: Floats) -> None:
    """Take the next sample, and give the coordinates of the vector that it ends, each of unit mean square."""
    svd = portrait.svd
    sliding_svd.push(svd, pulse)
    if svd.count % REFRESH == 0:
        sliding_svd.refine(svd, 1)
        power = svd.power * DIMENSION * WINDOW / min(svd.count, WINDOW)
        for axis in range(AXES):
            sign = math.copysign(1.0, dot(svd.basis[axis], SHAPES[axis]))
            portrait.scale[axis] = sign / math.sqrt(power * svd.shares[axis] + TINY)
    for axis in range(AXES):
        coordinates[axis] = clamp(portrait.scale[axis] * sliding_svd.apply(svd, svd.basis[axis], 0), -LIMIT, LIMIT)

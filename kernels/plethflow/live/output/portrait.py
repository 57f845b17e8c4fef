"""The live phase portrait: the pulse's short delay vectors in their own singular basis.

U1, U2 and U3 are then the smoothed pulse and its first two derivatives. The basis is only ever refined from where it
was, starting from those three shapes, and keeps their signs, so the axes do not flip.
"""

import math

import numpy as np

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct
from plethflow.live.clock import WORKING_RATE
from plethflow.numerics import sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION = 5
AXES = 3
WINDOW = 6 * WORKING_RATE
SHAPES = np.array([[1.0, 1, 1, 1, 1], [2, 1, 0, -1, -2], [2, -1, -2, -1, 2]])  # level, slope and bend; newest first
SHAPES /= np.linalg.norm(SHAPES, axis=1, keepdims=True)
REFRESH = WORKING_RATE // 2
LIMIT = 8.0
FAINTEST = 1e-76  # a power; it keeps the taps within single precision


class Portrait(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, AXES, WINDOW, 1)


def prepare(portrait: Portrait) -> None:
    sliding_svd.prepare(portrait.svd, WINDOW)
    portrait.svd.basis[:] = SHAPES


@inline
def take(portrait: Portrait, pulse: float) -> None:
    sliding_svd.push(portrait.svd, pulse)


@inline
def renew(portrait: Portrait, taps: Singles) -> None:
    """Fill a row of taps for each axis, which gives a delay vector's coordinate at unit mean square."""
    svd = portrait.svd
    sliding_svd.refine(svd, 1)
    power = svd.power * DIMENSION * WINDOW / min(svd.count, WINDOW)
    for axis in range(AXES):
        sign = math.copysign(1.0, dot(svd.basis[axis], SHAPES[axis]))
        scale = sign / math.sqrt(power * svd.shares[axis] + FAINTEST)
        for i in range(DIMENSION):
            taps[axis, i] = scale * svd.basis[axis, i]

"""With `denoise` on: the projective filter of Przybyła, Kotas and Łęski, with neighbours from the past alone.

A delay vector of the pulse is projected on the plane through its nearest neighbours, and each sample becomes the mean
of its projections so far. A correction far larger than usual is cut down: that is an odd beat, not noise.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Integers, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles, integers, singles
from plethflow.live.clock import HOP
from plethflow.numerics import ring, shortlist, sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY

DIMENSION = 16
STRIDE = 4  # samples between the vectors that are projected
NEIGHBOURS = 24
DIRECTIONS = 2
MEMORY = 1024  # samples among which neighbours are sought: 25 s
LEAST_MEMORY = 256
LARGEST_CORRECTION = 1.5  # in usual ones
ADAPTATION = 0.02


class Denoiser(Struct):
    wait: int  # samples that the pulse is left to the smoother first
    known: int
    usual: float
    history: Floats = doubles(2 * MEMORY)  # written twice, a memory apart, so that every stretch of it is in one piece
    all_distances: Floats = doubles(MEMORY - DIMENSION)
    distances: Floats = doubles(NEIGHBOURS)
    members: Integers = integers(NEIGHBOURS)
    centre: Floats = doubles(DIMENSION)
    correction: Floats = doubles(DIMENSION)
    scratch: Floats = doubles(DIMENSION)
    covariance: Floats = doubles(DIMENSION, DIMENSION)
    basis: Floats = doubles(DIRECTIONS, DIMENSION)
    shares: Floats = doubles(DIRECTIONS)
    cover: Floats = doubles(DIMENSION)
    pulse: Singles = singles(512)


def prepare(state: Denoiser, ahead: int) -> None:
    """`ahead` is how many samples are filtered beyond those that are released."""
    state.wait = min(max(ahead - DIMENSION, 0), 5 * HOP)


@stage
def restart(state: Denoiser) -> None:
    state.known, state.usual = 0, 0.0


@inline
def _find_neighbours(state: Denoiser, oldest: int) -> None:
    """Among the vectors that start at `oldest` or later in `history`, short of the newest."""
    history, count = state.history, MEMORY - DIMENSION
    for j in range(count):
        state.all_distances[j] = 0.0
    for i in range(DIMENSION):
        value, start = history[oldest + count + i], np.uint64(oldest + i)
        for j in range(count):
            state.all_distances[j] += (history[start + np.uint64(j)] - value) ** 2
    for n in range(NEIGHBOURS):
        state.distances[n] = math.inf
    for j in range(count - 1, max(MEMORY - state.known, 0) - 1, -1):
        if state.all_distances[j] < state.distances[NEIGHBOURS - 1]:
            shortlist.insert(state.distances, state.members, state.all_distances[j], oldest + j)


@inline
def _fit_plane(state: Denoiser) -> None:
    """The neighbours' `centre`, and their leading directions, starting from a change of size and a shift in time."""
    centre, spread, trace = state.centre, state.scratch, TINY
    for i in range(DIMENSION):
        centre[i] = 0.0
        for n in range(NEIGHBOURS):
            centre[i] += state.history[state.members[n] + i] / NEIGHBOURS
        for j in range(DIMENSION):
            state.covariance[i, j] = 0.0
    for n in range(NEIGHBOURS):
        for i in range(DIMENSION):
            spread[i] = state.history[state.members[n] + i] - centre[i]
        trace += dot(spread, spread)
        for i in range(DIMENSION):
            for j in range(DIMENSION):
                state.covariance[i, j] += spread[i] * spread[j]
    length = math.sqrt(dot(centre, centre)) + TINY
    for i in range(DIMENSION):
        state.basis[0, i] = (centre[min(i + 1, DIMENSION - 1)] - centre[max(i - 1, 0)]) / length
        state.basis[1, i] = centre[i] / length
    sliding_svd.iterate(state.covariance, trace, state.basis, state.shares, state.scratch, 2)


@inline
def _correct(state: Denoiser, newest: int) -> None:
    """Fill `correction` for the vector that starts at `newest`."""
    correction = state.correction
    for i in range(DIMENSION):
        correction[i] = state.centre[i] - state.history[newest + i]
    for k in range(DIRECTIONS):
        along = dot(correction, state.basis[k])
        for i in range(DIMENSION):
            correction[i] -= along * state.basis[k, i]
    size = math.sqrt(dot(correction, correction)) + TINY
    allowed = min(size, LARGEST_CORRECTION * state.usual) if state.usual > 100 * TINY else size
    state.usual += (ADAPTATION if state.usual > 100 * TINY else 1.0) * (allowed - state.usual)
    for i in range(DIMENSION):
        correction[i] *= (allowed / size) ** 2


@stage
def step(state: Denoiser, pulse: Singles, newest: int) -> None:
    """Take the next sample of `pulse` that has waited long enough, and better the last few of `state.pulse`."""
    at = newest - state.wait
    state.history[at % MEMORY] = state.history[at % MEMORY + MEMORY] = ring.get(pulse, at)
    state.known += 1
    ring.put(state.pulse, at, ring.get(pulse, at))
    ring.put(state.cover, at, 0.0)
    if at % STRIDE or state.known < LEAST_MEMORY:
        return
    oldest = (at + 1) % MEMORY
    _find_neighbours(state, oldest)
    _fit_plane(state)
    _correct(state, oldest + MEMORY - DIMENSION)
    for i in range(DIMENSION):
        place = at + 1 - DIMENSION + i
        projected = state.history[oldest + MEMORY - DIMENSION + i] + state.correction[i]
        cover, so_far = ring.get(state.cover, place) + 1, ring.get(state.pulse, place)
        ring.put(state.cover, place, cover)
        ring.put(state.pulse, place, so_far + (projected - so_far) / cover)

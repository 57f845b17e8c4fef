"""Nonlinear projective filtering, after Przybyła, Kotas and Łęski (2018)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.methods import analysis
from plethflow.methods.embedding import delay_vectors
from plethflow.methods.neighbourhoods import Neighbourhood, kmeans, nearest
from plethflow.methods.threads import one_thread

WINDOW_SECONDS = 0.5
SIZE_SECONDS = {"kmeans": 0.3, "nearest": 0.14}  # a neighbourhood has as many members as this has samples
LANDMARKS = 64  # density is judged against at most this many members, so that its cost is linear in a cluster's size
BLOCK = 24_000  # samples. Neighbours are sought within a block, so that the cost is linear in the record's length.
MOST_WORK = 2e11  # multiplications for the nearest form's subspaces: about a minute
OVERHEAD = 1e6  # what one more subspace costs however small, in the same unit


@dataclass(frozen=True, slots=True, eq=False)
class Denoised(analysis.Analysis):
    """The filtered `values`, with the window and the size of neighbourhood that gave them."""

    values: Floats
    dimension: int
    neighbours: int

    def columns(self) -> dict[str, Floats]:
        return {"input": self.input, "denoised": self.values}


@one_thread
def projective_filter(
    values: ArrayLike,
    sample_rate: float,
    *,
    neighbourhoods: Literal["kmeans", "nearest"] = "kmeans",
    dimension: int | None = None,
    neighbours: int | None = None,
    directions: int = 2,
    penalty: float = 1.0,
    density_weighting: bool = True,
    radius: float | None = None,
    step: int | None = None,
    progress: analysis.Progress | None = None,
) -> Denoised:
    """Reduce noise by projecting each delay vector on a subspace fitted to vectors that resemble it.

    `dimension` (m) is the window in samples, half a second by default. `neighbours` is a neighbourhood's size, on
    average for `"kmeans"`. `directions` (q) is the subspace's dimension. A large `penalty` (r) leaves a vector's two
    end coordinates uncorrected, which takes two of the directions. `density_weighting` makes members in sparse
    places count for less; the original method is `"nearest"` without it.

    For `"nearest"` only: `radius` (epsilon) drops the neighbours beyond it, and every `step`th vector is projected.
    """
    samples = analysis.usable_samples(values)
    sample_rate = analysis.positive_number("sample_rate", sample_rate)
    analysis.one_of("neighbourhoods", neighbourhoods, "kmeans", "nearest")
    if dimension is None:
        dimension = min(max(round(WINDOW_SECONDS * sample_rate), 8), analysis.LARGEST_DIMENSION)
    dimension = analysis.whole_number("dimension", dimension, 3, analysis.LARGEST_DIMENSION)
    analysis.check_window("dimension", dimension, len(samples))
    if neighbours is None:
        neighbours = min(max(round(SIZE_SECONDS[neighbourhoods] * sample_rate), 24), 150)
    neighbours = analysis.whole_number("neighbours", neighbours, 8, 1000)
    directions = analysis.whole_number("directions", directions, 0, dimension - 1)
    scaling = np.ones(dimension)
    scaling[[0, -1]] = analysis.positive_number("penalty", penalty)
    if not 1 <= penalty <= 1e4:
        raise InputError(f"penalty must be from 1, for none, to 10,000, not {penalty!r}")

    signal = analysis.bridge_gaps(samples)
    offset, scale = signal.mean(), signal.std()
    group: Callable[[Floats], Iterable[Neighbourhood]]
    if neighbourhoods == "nearest":
        step = max(1, dimension // 10) if step is None else analysis.whole_number("step", step, 1, dimension)
        if len(samples) / step * (neighbours * dimension * min(neighbours, dimension) + OVERHEAD) > MOST_WORK:
            raise InputError("this is too much work for one call; raise step, lower neighbours or send fewer samples")
        reach = math.inf if radius is None else min(analysis.positive_number("radius", radius) / scale, 1e150)
        group = partial(nearest, dimension=dimension, size=neighbours, radius=reach, step=step)
    elif radius is None and step is None:
        group = partial(kmeans, dimension=dimension, size=neighbours)
    else:
        raise InputError('radius and step belong to neighbourhoods "nearest"; choose that, or leave them out')

    signal = (signal - offset) / scale
    total, cover = np.zeros(len(signal)), np.zeros(len(signal))
    vector_count = len(signal) - dimension + 1
    edges = np.linspace(0, vector_count, math.ceil(vector_count / BLOCK) + 1).astype(int)
    for start, stop in pairwise(edges):
        span = slice(start, stop + dimension - 1)
        vectors = delay_vectors(signal[span], dimension)
        for members, projected in group(signal[span]):
            corrected = _project(vectors[projected], vectors[members], scaling, directions, density_weighting)
            places = (start + projected[:, None] + np.arange(dimension)).ravel()
            np.add.at(total, places, corrected.ravel())
            np.add.at(cover, places, 1.0)
        if progress:
            progress(stop / vector_count)
    return Denoised(
        samples, sample_rate, analysis.reopen_gaps(offset + scale * total / cover, samples), dimension, neighbours
    )


def _project(points: Floats, members: Floats, scaling: Floats, directions: int, weighted: bool) -> Floats:
    """Equations 3 to 5. `scaling` is the diagonal of R."""
    weights = _density_weights(members) if weighted else np.full(len(members), 1 / len(members))
    centre = weights @ members
    axes = _principal_axes((members - centre) * scaling * np.sqrt(weights)[:, None], directions)
    return np.asarray((points - centre) * scaling @ axes @ axes.T / scaling + centre)


def _principal_axes(spread: Floats, count: int) -> Floats:
    """The leading eigenvectors of `spread.T @ spread`, as columns, from whichever of its two products is smaller."""
    wide = len(spread) < spread.shape[1]
    powers, axes = np.linalg.eigh(spread @ spread.T if wide else spread.T @ spread)
    kept = np.flatnonzero(powers > 1e-14 * powers[-1] + 1e-24)[::-1][:count]
    return np.asarray(spread.T @ axes[:, kept] / np.sqrt(powers[kept]) if wide else axes[:, kept])


def _density_weights(members: Floats) -> Floats:
    """Weights that sum to one and fall with the fourth power of the distance to a member's nearest fifth."""
    centred = members - members.mean(axis=0)
    landmarks = centred[:: math.ceil(len(members) / LANDMARKS)]
    squared = (centred**2).sum(axis=1)[:, None] + (landmarks**2).sum(axis=1) - 2 * centred @ landmarks.T
    rank = min(max(1, len(landmarks) // 5), len(landmarks) - 1)
    reach = np.partition(squared, rank, axis=1)[:, rank]
    weights = 1 / (reach.clip(0) + 1e-12) ** 2
    return np.asarray(weights / weights.sum())

"""The two ways in which the projective filter groups delay vectors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.methods.compiled.neighbours import nearest_vectors
from plethflow.methods.embedding import singular_basis

FEATURES = 32  # k-means sees this many singular coordinates; the rest are mostly noise
BATCH = 512  # vectors whose distances to all centres are held at once
ROUNDS = 4  # of Lloyd's algorithm. More let the clusters follow the noise.


class Neighbourhood(NamedTuple):
    """The vectors, by index, that make a subspace, and those that are projected on it."""

    members: Integers
    projected: Integers


def nearest(signal: Floats, dimension: int, size: int, radius: float, step: int) -> Iterator[Neighbourhood]:
    """Equation 2 for every `step`th vector and the last: its `size` nearest, less those beyond `radius`."""
    count = len(signal) - dimension + 1
    points = np.union1d(np.arange(0, count, step), [count - 1])
    members = np.empty((len(points), min(size, count)), dtype=np.int64)
    squared = np.empty(members.shape)
    nearest_vectors(signal, dimension, points, members, squared)
    for n in range(len(points)):
        yield Neighbourhood(members[n, : max(1, np.count_nonzero(squared[n] <= radius**2))], points[n : n + 1])


def kmeans(signal: Floats, dimension: int, size: int) -> Iterator[Neighbourhood]:
    """Clusters of `size` vectors on average, from starts that are the same on every run."""
    from scipy.sparse import csr_array

    axes = singular_basis(signal, dimension)[1][:FEATURES]
    features = np.array([np.correlate(signal, axis) for axis in axes], dtype=np.float32).T
    count = len(features)
    clusters = max(1, count // size)
    # Steps of the golden ratio spread the starts over the record without falling in with any rhythm.
    centres = features[(np.arange(clusters) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64)]
    for _ in range(ROUNDS):
        half_norms = (centres**2).sum(axis=1) / 2
        batches = np.array_split(features, count // BATCH + 1)
        labels = np.concatenate([(batch @ centres.T - half_norms).argmax(axis=1) for batch in batches])
        membership = csr_array((np.ones(count, np.float32), (labels, np.arange(count))), shape=(clusters, count))
        sizes = np.diff(membership.indptr)
        centres[sizes > 0] = (membership @ features)[sizes > 0] / sizes[sizes > 0, None]
    for members in np.split(membership.indices, membership.indptr[1:-1]):
        if len(members):
            yield Neighbourhood(members, members)

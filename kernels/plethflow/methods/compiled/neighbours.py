"""Exact nearest neighbours among a signal's delay vectors, at a cost that does not depend on their dimension."""

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.compiled.jit import inline, kernel


@inline
def _insert(distances: Floats, members: Integers, distance: float, member: int) -> None:
    """Put a member into a list that is sorted by distance, in place of the farthest."""
    place = len(distances) - 1
    while place > 0 and distances[place - 1] > distance:
        distances[place], members[place] = distances[place - 1], members[place - 1]
        place -= 1
    distances[place], members[place] = distance, member


@kernel
def nearest_vectors(values: Floats, dimension: int, points: Integers, members: Integers, distances: Floats) -> None:
    """Fill a row of `members` and squared `distances`, nearest first, for each of the rising indices in `points`.

    Moving two vectors on by a sample drops one term of their distance and adds one.
    """
    count = len(values) - dimension + 1
    row, previous = np.zeros(count), np.zeros(count)
    for lag in range(dimension):
        for j in range(count):
            row[j] += (values[lag] - values[j + lag]) ** 2
    from_first, entering = row.copy(), values[dimension:]
    at = 0
    for n in range(len(points)):
        while at < points[n]:
            row, previous = previous, row
            old, new, moved = values[at], entering[at], row[1:]
            for j in range(count - 1):
                moved[j] = previous[j] - (old - values[j]) ** 2 + (new - entering[j]) ** 2
            at += 1
            row[0] = from_first[at]
        distances[n] = farthest = np.inf
        for turn in range(count):
            j = at + turn if at + turn < count else count - 1 - turn  # outwards, since near in time is often near
            if row[j] < farthest:
                _insert(distances[n], members[n], row[j], j)
                farthest = distances[n, -1]

"""Exact nearest neighbours among a signal's delay vectors, at a cost that does not depend on their dimension."""

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.compiler.jit import kernel
from plethflow.numerics import shortlist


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
                shortlist.insert(distances[n], members[n], row[j], j)
                farthest = distances[n, -1]

"""The nearest few of many candidates, kept in order as they are met."""

from plethflow.arrays import Floats, Integers
from plethflow.compiler.jit import inline


@inline
def insert(distances: Floats, members: Integers, distance: float, member: int) -> None:
    """Put a member into a list that is sorted by distance, in place of the farthest."""
    place = len(distances) - 1
    while place > 0 and distances[place - 1] > distance:
        distances[place], members[place] = distances[place - 1], members[place - 1]
        place -= 1
    distances[place], members[place] = distance, member

"""Ring buffers: plain arrays whose length is a power of two, addressed by a position that only ever grows."""

from collections.abc import Sequence
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from plethflow.compiler.jit import inline

Entry = TypeVar("Entry")


def capacity(least: float) -> int:
    """The shortest ring that holds this many entries."""
    return 1 << int(least).bit_length()


@overload
def get(ring: NDArray[Any], position: int) -> float: ...
@overload
def get(ring: Sequence[Entry], position: int) -> Entry: ...
@inline
def get(ring: Any, position: int) -> Any:
    return ring[np.uint64(position & (len(ring) - 1))]  # unsigned, which spares Numba its test for a negative index


@inline
def put(ring: NDArray[Any], position: int, value: float) -> None:
    ring[np.uint64(position & (len(ring) - 1))] = value


@inline
def mean(ring: NDArray[Any], start: int, stop: int) -> float:
    """The mean from position `start` up to `stop`."""
    total = 0.0
    for position in range(start, stop):
        total += get(ring, position)
    return total / (stop - start)

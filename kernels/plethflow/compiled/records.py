"""Named state for kernels. A record is one flat block of memory, so it is saved and restored as bytes."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

Record = Any  # an element of an array whose dtype came from `layout`; kernels reach its fields as attributes
Layout = np.dtype[Any]


def layout(**fields: DTypeLike) -> Layout:
    """A record type. A field is `int`, `float`, `bool`, another layout, or one of the arrays below."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"outside compiled code, NumPy's own attributes would hide the fields {hidden}; rename them")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def doubles(*shape: int) -> Layout:
    return np.dtype((np.float64, shape))


def singles(*shape: int) -> Layout:
    return np.dtype((np.float32, shape))


def integers(*shape: int) -> Layout:
    return np.dtype((np.int64, shape))


def several(record: Layout, count: int) -> Layout:
    return np.dtype((record, (count,)))

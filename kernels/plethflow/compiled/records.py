"""Named state for kernels. A record is one flat block of memory, so it is saved and restored as bytes."""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

Record = Any  # an element of an array whose dtype came from `layout`; kernels reach its fields as attributes
Layout = np.dtype[Any]


def layout(**fields: DTypeLike) -> Layout:
    """A record type. A field is `int`, `float`, `bool`, another layout, or one of the arrays below."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"outside compiled code, NumPy's own attributes would hide the fields {hidden}; rename them")
    # Each field starts on a multiple of 8 bytes. NumPy's own alignment forgets what a nested record needs.
    formats = [np.dtype(kind) for kind in fields.values()]
    *offsets, size = accumulate((-(-kind.itemsize // 8) * 8 for kind in formats), initial=0)
    plain = np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}, align=True)
    return np.dtype((np.record, plain))


def doubles(*shape: int) -> Layout:
    return np.dtype((np.float64, shape))


def singles(*shape: int) -> Layout:
    return np.dtype((np.float32, shape))


def integers(*shape: int) -> Layout:
    return np.dtype((np.int64, shape))


def several(record: Layout, count: int) -> Layout:
    return np.dtype((record, (count,)))

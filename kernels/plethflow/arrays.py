"""Array types, and the conversion of whatever a caller passes as samples."""

from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plethflow.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]

DOUBLE = np.dtype(np.float64)


def is_row_of_samples(values: object) -> TypeGuard[Floats]:
    """Whether it is already what `as_samples` would make."""
    return type(values) is np.ndarray and values.dtype is DOUBLE and values.ndim == 1 and values.flags.carray


def as_samples(values: ArrayLike) -> Floats:
    """A list, array or Series as one contiguous, writable row of float64. `None` and masked values become NaN."""
    try:
        if hasattr(values, "to_numpy"):  # pandas: its own missing value does not convert by itself
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        samples = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as fault:
        raise InputError(f"values must be numbers, with None or NaN for a missing sample: {fault}") from fault
    if samples.ndim != 1:
        raise InputError(f"values must be one row of samples, not an array of shape {samples.shape}; pick one channel")
    return samples

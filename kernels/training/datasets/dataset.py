"""What each data set's module provides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats

Arrays = dict[str, NDArray[Any]]
# Each recording that one of the set's records gives: its place under DATA without the .npz, and its arrays.
Converted = Iterator[tuple[str, Arrays]]


@dataclass(frozen=True, slots=True)
class Dataset:
    """`pattern` matches one file of each record, anywhere below RAW/`name`. `needs` are the modules of the extra."""

    name: str
    pattern: str
    convert: Callable[[Path], Converted]
    needs: tuple[str, ...]


def pleth_arrays(pleth: Floats, sample_rate: float) -> Arrays:
    """The two arrays that every recording has."""
    return {"pleth": pleth.astype(np.float32), "sample_rate": np.array(float(sample_rate))}

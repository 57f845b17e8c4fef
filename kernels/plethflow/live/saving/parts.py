"""A state's parts by name, as bytes that owe nothing to how this machine lays them out in memory."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.live.state import Core, State

Part = NDArray[Any]  # a view of the state itself


def named(state: State) -> dict[str, Part]:
    """Everything but the weights, and the ring of input, which is saved as the recent samples."""
    arrays = {name: np.asarray(part) for name, part in state._asdict().items() if part is not None}
    core = arrays.pop("core")
    arrays = {name: part for name, part in arrays.items() if name != "as_received" and not name.endswith("weights")}
    return {name: core[name] for name in Core.dtype.names or ()} | arrays


@cache
def _packed(kind: np.dtype[Any]) -> np.dtype[Any]:
    if kind.subdtype:
        return np.dtype((_packed(kind.base), kind.shape))
    return np.dtype([(name, _packed(kind[name])) for name in kind.names]) if kind.names else kind.newbyteorder("<")


def _fields(kind: np.dtype[Any]) -> Iterator[str]:
    for name in kind.names or ():
        yield f"{name}:{_describe(kind[name].base, kind[name].shape)}"


@cache
def _describe(kind: np.dtype[Any], shape: tuple[int, ...]) -> str:
    element = f"({' '.join(_fields(kind))})" if kind.names else f"{kind.kind}{kind.itemsize}"
    return element + "".join(f"[{size}]" for size in shape)


def describe(part: Part) -> str:
    """Such as `(count:i8 recent:f8[16])`: NumPy's letter for the kind of number, its bytes, and the array's sizes."""
    return _describe(part.dtype, part.shape)


def pack(part: Part) -> bytes:
    return part.astype(_packed(part.dtype)).tobytes()


def unpack(part: Part, data: bytes, at: int) -> int:
    """Fill a part from byte `at` on. Returns the byte after it."""
    packed = np.frombuffer(data, _packed(part.dtype), part.size, at)
    part[...] = packed.reshape(part.shape)
    return at + packed.nbytes

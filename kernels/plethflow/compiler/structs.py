"""Named state for kernels. A class derived from `Struct` describes one flat block of memory, field by field.

    class Counter(Struct):
        count: int
        recent: Floats = doubles(16)

A field is an `int`, a `float`, a `bool`, another struct, or one of the arrays below. The class is never instantiated:
`Counter.blank()` gives a NumPy scalar with those fields, which compiled and plain code reach alike, as attributes.
"""

from inspect import get_annotations
from typing import Any, ClassVar, Self, cast

import numpy as np

LINE = 64  # bytes in a line of the processor's cache


def _alignment(kind: np.dtype[Any]) -> int:
    """Whole lines start on a line, since lanes that straddle two load at half the speed."""
    return LINE if kind.itemsize % LINE == 0 else 8


def _rounded_up(size: int, step: int) -> int:
    return -(-size // step) * step


class Struct:
    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        kinds = get_annotations(cls)
        if hidden := [name for name in kinds if hasattr(np.record, name)]:
            raise TypeError(
                f"outside compiled code, NumPy's own attributes would hide the fields {hidden}; rename them"
            )
        formats = [
            np.dtype(vars(cls).get(name, kind.dtype if is_struct(kind) else kind)) for name, kind in kinds.items()
        ]
        offsets, size = [], 0
        for kind in formats:
            offsets.append(_rounded_up(size, _alignment(kind)))
            size = offsets[-1] + kind.itemsize
        size = _rounded_up(size, max(map(_alignment, formats)))
        plain = np.dtype({"names": list(kinds), "formats": formats, "offsets": offsets, "itemsize": size}, align=True)
        cls.dtype = np.dtype((np.record, plain))

    @classmethod
    def blank(cls) -> Self:
        """One struct of zeros."""
        memory = np.zeros(cls.dtype.itemsize + LINE, np.uint8)
        return cast(Self, np.ndarray(1, cls.dtype, memory, -memory.ctypes.data % LINE)[0])


def is_struct(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def doubles(*shape: int) -> Any:
    return np.dtype((np.float64, shape))


def singles(*shape: int) -> Any:
    return np.dtype((np.float32, shape))


def integers(*shape: int) -> Any:
    return np.dtype((np.int64, shape))


def several(struct: type[Struct], count: int) -> Any:
    return np.dtype((struct.dtype, (count,)))


def resized(struct: type[Struct], **arrays: Any) -> Any:
    """A struct with arrays of other sizes."""
    return type(struct.__name__, (Struct,), {"__annotations__": get_annotations(struct), **arrays}).dtype  # type: ignore[attr-defined]

"""Working memory on the stack, so that what a stage needs for a moment is neither kept for each bed nor saved."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from plethflow.compiler.structs import Struct

Scratch = TypeVar("Scratch", bound=Struct)


def _zero(builder: Any, place: Any, size: int) -> None:
    byte, count = ir.IntType(8), ir.IntType(64)
    memset = builder.module.declare_intrinsic("llvm.memset", [byte.as_pointer(), count])
    builder.call(memset, [builder.bitcast(place, byte.as_pointer()), byte(0), count(size), ir.IntType(1)(0)])


def wipe(struct: Struct) -> None:
    """Set every field to zero."""
    np.asarray(struct).reshape(1).view(np.uint8)[:] = 0


type_callable(wipe)(lambda context: lambda struct: types.void if isinstance(struct, types.Record) else None)


@lower_builtin(wipe, types.Record)  # type: ignore[untyped-decorator]
def _wipe(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    _zero(builder, arguments[0], signature.args[0].size)
    return context.get_dummy_value()


def on_stack(struct: type[Scratch]) -> Callable[[], Scratch]:
    """A function that gives a struct of zeros, which lasts until the compiled function that asked for it returns."""
    kind = numba.from_dtype(struct.dtype)

    def fresh() -> Scratch:
        return struct.blank()

    type_callable(fresh)(lambda context: lambda: kind)

    @lower_builtin(fresh)  # type: ignore[untyped-decorator]
    def _allocate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            place = builder.alloca(context.get_data_type(kind))
        place.align = 64
        _zero(builder, place, kind.size)
        return place

    return fresh

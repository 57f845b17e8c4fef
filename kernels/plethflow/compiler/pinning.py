"""Handing a tuple of structs to compiled code by their addresses. Numba is slow to unbox a large struct."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from plethflow.arrays import Integers
from plethflow.compiler.linking import numba_type

Parts = TypeVar("Parts", bound=tuple[Any, ...])


def pin(parts: tuple[Any, ...]) -> Integers:
    """Each part's address and length, or zeros for None. The caller keeps the parts alive."""
    if numba.config.DISABLE_JIT:
        return cast(Integers, parts)
    arrays = [None if part is None else np.asarray(part) for part in parts]
    return np.array(
        [(0, 0) if array is None else (array.ctypes.data, array.size) for array in arrays], np.int64
    ).ravel()


def _part(context: Any, builder: Any, kind: Any, address: Any, length: Any) -> Any:
    if isinstance(kind, types.Optional):
        present = context.make_optional_value(builder, kind.type, _part(context, builder, kind.type, address, length))
        absent = context.make_optional_none(builder, kind.type)
        return builder.select(builder.icmp_unsigned("==", address, address.type(0)), absent, present)
    if isinstance(kind, types.Record):
        return builder.inttoptr(address, context.get_value_type(kind))
    array, size = context.make_array(kind)(context, builder), length.type(kind.dtype.bitwidth // 8)
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def unpinning(parts: type[Parts]) -> Callable[[Integers], Parts]:
    """A function for compiled code, which turns what `pin` gave back into the named tuple."""
    kind = numba_type(parts)

    def unpin(pinned: Integers) -> Parts:
        return cast(Parts, pinned)

    type_callable(unpin)(lambda context: lambda pinned: kind)

    @lower_builtin(unpin, types.Array)  # type: ignore[untyped-decorator]
    def _unpin(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        numbers = [builder.load(builder.gep(data, [data.type.pointee(i)])) for i in range(2 * len(kind))]
        members = [_part(context, builder, member, *numbers[2 * i : 2 * i + 2]) for i, member in enumerate(kind)]
        return context.make_tuple(builder, kind, members)

    return unpin

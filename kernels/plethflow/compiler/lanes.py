"""Sixteen numbers at a time, for the inner loops that matter most.

LLVM unrolls a short loop of known length before it tries to vectorise it, and so leaves it scalar. Lanes say outright
what is meant. In compiled code they are a vector that LLVM splits to suit the processor, and in plain Python a NumPy
array. They add, subtract, multiply and divide, with each other and with a number, which takes their precision.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
Lanes: TypeAlias = Any  # opaque: only this module's functions and arithmetic apply


def _inside(row: NDArray[Any], at: int) -> slice:
    if not 0 <= at <= len(row) - WIDTH:
        raise IndexError(f"{WIDTH} lanes from {at} do not lie in a row of {len(row)}")
    return slice(at, at + WIDTH)


def load(row: NDArray[Any], at: int) -> Lanes:
    """From a contiguous row. Compiled code does not check that they lie inside it."""
    return row[_inside(row, at)].copy()


def store(row: NDArray[Any], at: int, lanes: Lanes) -> None:
    row[_inside(row, at)] = lanes


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def largest(lanes: Lanes) -> float:
    return float(lanes.max())


def at_least(lanes: Lanes, floor: Lanes | float) -> Lanes:
    return np.maximum(lanes, floor, dtype=lanes.dtype)


def at_most(lanes: Lanes, ceiling: Lanes | float) -> Lanes:
    return np.minimum(lanes, ceiling, dtype=lanes.dtype)


def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


def swap_pairs(lanes: Lanes) -> Lanes:
    return lanes[np.arange(WIDTH) ^ 1]


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def _compiles_to(
    function: Callable[..., Any], typer: Callable[..., Any], *patterns: tuple[Any, ...]
) -> Callable[[Callable[..., Any]], None]:
    """Register what the decorated function emits as the compiled form of `function`, whose result `typer` gives."""

    def register(emit: Callable[..., Any]) -> None:
        type_callable(function)(lambda context: typer)
        for pattern in patterns:
            lower_builtin(function, *pattern)(emit)

    return register


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(order))(order))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: _Type) -> Any:
    vector = context.get_value_type(wanted)
    if not isinstance(given, _Type):
        number = context.cast(builder, value, given, wanted.dtype)
        return _shuffle(builder, builder.insert_element(vector(None), number, ir.IntType(32)(0)), [0] * WIDTH)
    if given == wanted:
        return value
    return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, vector)


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    row, at = signature.args[:2]
    data = context.make_array(row)(context, builder, arguments[0]).data
    first = builder.gep(data, [context.cast(builder, arguments[1], at, types.intp)])
    return builder.bitcast(first, context.get_value_type(_Type(row.dtype)).as_pointer())


def _is_row(row: Any) -> bool:
    return isinstance(row, types.Array) and row.ndim == 1 and row.layout == "C"


@_compiles_to(load, lambda row, at: _Type(row.dtype) if _is_row(row) else None, (types.Array, types.Integer))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_place(context, builder, signature, arguments), align=4)


@_compiles_to(store, lambda row, at, lanes: types.void if _is_row(row) else None, (types.Array, types.Integer, _Type))
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _convert(context, builder, arguments[2], signature.args[2], _Type(signature.args[0].dtype))
    builder.store(value, _place(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


@_compiles_to(swap_pairs, lambda lanes: lanes, (_Type,))
def _swap_pairs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _shuffle(builder, arguments[0], [lane ^ 1 for lane in range(WIDTH)])


@_compiles_to(root, lambda lanes: lanes, (_Type,))
def _root(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, name = arguments[0].type, f"llvm.sqrt.v{WIDTH}f{signature.return_type.dtype.bitwidth}"
    sqrt = builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(vector, [vector]), name)
    return builder.call(sqrt, arguments)


def _widest(left: Any, right: Any) -> _Type | None:
    return max(
        (kind for kind in (left, right) if isinstance(kind, _Type)), key=lambda k: k.dtype.bitwidth, default=None
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _choice(test: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(test, left, right), left, right)


def _pairwise(function: Callable[..., Any], combine: Callable[..., Any]) -> None:
    @_compiles_to(function, _widest, (_Type, _Type), (_Type, types.Number), (types.Number, _Type))
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = zip(arguments, signature.args, strict=True)
        return combine(builder, *(_convert(context, builder, *one, signature.return_type) for one in both))


def _folding(function: Callable[..., Any], combine: Callable[..., Any]) -> None:
    @_compiles_to(function, lambda lanes: lanes.dtype, (_Type,))
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            vector = combine(builder, *(_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half)))
        return builder.extract_element(vector, ir.IntType(32)(0))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _pairwise(getattr(operator, _name), _arithmetic(_instruction))
_pairwise(at_least, _choice(">"))
_pairwise(at_most, _choice("<"))
_folding(total, _arithmetic("fadd"))
_folding(largest, _choice(">"))

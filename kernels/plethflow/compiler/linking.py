"""Stages: functions that are compiled and cached by themselves, and that compiled code calls by their address.

A caller holds none of a stage's code, only the name of a slot with its address. So an edit to one stage recompiles no
other, and a stage that nobody has asked for is never compiled. A stage's annotations are its signature.
"""

import ctypes
import gc
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, cast, get_args, get_origin

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from plethflow.arrays import Floats, Integers, Singles
from plethflow.compiler import watchers
from plethflow.compiler.cache import Shelf, cached
from plethflow.compiler.jit import BARE, Function, callable_when_compiled
from plethflow.compiler.structs import is_struct

Matrix = Annotated[Singles, "rows by columns"]

_PLAIN = {
    None: types.void,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Floats: types.float64[::1],
    Singles: types.float32[::1],
    Integers: types.int64[::1],
    Matrix: types.float32[:, ::1],
}
_slots: dict[str, dict[Callable[..., Any], ctypes.c_void_p]] = defaultdict(dict)  # by module
_linked: list[object] = []  # keeps the machine code alive


@cache
def numba_type(kind: Any) -> Any:
    """What an annotation means to the compiler."""
    if isinstance(kind, UnionType):
        (present,) = set(get_args(kind)) - {NoneType}
        return types.Optional(numba_type(present))
    if get_origin(kind) is tuple:
        return types.Tuple([numba_type(member) for member in get_args(kind)])
    if hasattr(kind, "_fields"):
        return types.NamedTuple([numba_type(field) for field in inspect.get_annotations(kind).values()], kind)
    return numba.from_dtype(kind.dtype) if is_struct(kind) else _PLAIN[kind]


def signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(numba_type, inspect.get_annotations(function).values())
    return result(*arguments)


def stage(function: Function) -> Function:
    """`link` it before its callers run. Like `inline`, it cannot allocate, and from Python it is plain Python."""
    name = f"{function.__module__}.{function.__name__}"
    slot = _slots[function.__module__][function] = ctypes.c_void_p()
    binding.add_symbol(name, ctypes.addressof(slot))

    def emit(context: Any, builder: Any, wanted: Any, arguments: Any) -> Any:
        result = context.get_value_type(wanted.return_type)
        pointer = ir.FunctionType(result, [context.get_value_type(kind) for kind in wanted.args]).as_pointer()
        holder = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, pointer, name)
        address = builder.load(holder)
        with builder.if_then(builder.icmp_unsigned("==", address, pointer(None)), likely=False):
            context.call_conv.return_user_exc(builder, RuntimeError, (f"{name} has not been linked",))
        return builder.call(address, arguments)

    callable_when_compiled(function, lambda context, given: signature(function), emit)
    return function


@contextmanager
def _compiling() -> Iterator[None]:
    """One at a time, and without the garbage collector, whose passes over Numba's objects are a tenth of the time."""
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                gc.enable()


def link(*modules: ModuleType) -> None:
    """Compile these modules' stages, or load them from the cache."""
    for module in () if numba.config.DISABLE_JIT else modules:
        for function, slot in _slots[module.__name__].items():
            if slot.value is None:
                with _compiling():
                    slot.value = slot.value or _address_of(function)


def _load(kept: bytes) -> int:
    """A stage is kept as its symbol and an object file, which loads several times as fast as Numba's own form."""
    symbol, _, code = kept.partition(b"\n")
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    _linked.append(engine := binding.create_mcjit_compiler(binding.parse_assembly(""), machine))
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    return int(engine.get_function_address(symbol.decode()))


def _address_of(function: Callable[..., Any]) -> int:
    shelf, codegen = Shelf(function), cpu_target.target_context.codegen()
    if kept := shelf.read(codegen):
        return _load(kept)
    watchers.report(function.__module__.rpartition(".")[2])  # Numba announces only its dispatchers' work
    _linked.append(compiled := numba.cfunc(signature(function), **BARE)(function))
    if not compiled._library.has_dynamic_globals:
        shelf.keep(b"%s\n%s" % (compiled.native_name.encode(), compiled._library._get_compiled_object()), codegen)
    return int(compiled.address)


def entry(function: Function) -> Callable[[], Function]:
    """A way in from Python for code that calls stages. Calling the result compiles or loads it, and returns it.

    What is returned skips Numba's search for a matching signature, and so trusts its arguments to be as annotated.
    """

    @cache
    def compiled() -> Function:
        if numba.config.DISABLE_JIT:
            return function
        with _compiling():
            dispatcher = cached(numba.njit(nogil=True, no_cfunc_wrapper=True, **BARE)(function))
            _linked.append(dispatcher)
            return cast(Function, dispatcher.compile(signature(function)))

    return compiled

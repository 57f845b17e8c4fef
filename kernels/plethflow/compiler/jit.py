"""How functions are compiled. `linking.py` adds two ways for the live path's stages."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from plethflow.compiler import watchers
from plethflow.compiler.cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
BARE = {"_nrt": False, **OPTIONS}  # without Numba's memory manager


class _Watcher(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        package, _, name = started.data["dispatcher"].py_func.__module__.rpartition(".")
        if package.startswith("plethflow"):
            watchers.report(name)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Watcher())


def kernel(function: Function) -> Function:
    """Called from Python. Compiled on the first call and cached on disk; it releases the GIL while it runs."""
    return cast(Function, cached(numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=True, **OPTIONS)(function)))


def plain(kind: Any) -> Any:
    """To Numba, each constant and each size of array inside a struct is a type, and would be compiled for afresh."""
    return types.Array(kind.dtype, kind.ndim, "C") if isinstance(kind, types.NestedArray) else types.unliteral(kind)


def callable_when_compiled(function: Callable[..., Any], choose: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Let compiled code call a plain function. `choose` gives the signature for some types, and `emit` the call."""

    def typer_in(context: Any) -> Any:
        def typer(*given: Any) -> Any:
            chosen = choose(context, given)
            # An array inside a struct is passed like any other, but Numba has no cast that says so.
            pairs = zip(given, chosen.args, strict=True)
            return chosen.return_type(*(one if plain(one) == wanted else wanted for one, wanted in pairs))

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(context, builder, signature.return_type(*map(plain, signature.args)), arguments)

    type_callable(function)(typer_in)
    lower_builtin(function, types.VarArg(types.Any))(lower)


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever merged into other code. Machine code of its own would be a fifth of a first start."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _building_block(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    cpu_target.options.parse_as_flags(flags, {"nopython": True, "forceinline": True, **unwrapped, **BARE})
    flags.no_compile, library = True, _LinkedOnly(target.codegen(), function.__qualname__)
    return compiler.compile_extra(cpu_target.typing_context, target, function, kinds, None, flags, {}, library)


def inline(function: Function) -> Function:
    """A building block that is merged into the kernels that call it, where its loops learn their lengths.

    It runs without Numba's memory manager: it counts no references, and can neither allocate nor return an array.
    Called from Python, it is plain Python.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compiled = _building_block(function, signature.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, compiled.signature, arguments)

    if not numba.config.DISABLE_JIT:
        callable_when_compiled(
            function, lambda _, given: _building_block(function, tuple(map(plain, given))).signature, emit
        )
    return function

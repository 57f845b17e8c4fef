"""How functions are compiled. `linking.py` adds two ways for the live path's stages."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from plethflow.compiled.cache import caching

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}

_blocks: list[object] = []  # Numba's types refer to them only weakly


def kernel(function: Function) -> Function:
    """Called from Python. Compiled on the first call and cached on disk; it releases the GIL while it runs."""
    with caching(function.__code__.co_filename) as cached:
        return cast(
            Function, numba.njit(cache=cached, nogil=True, no_cfunc_wrapper=True, _nrt=True, **OPTIONS)(function)
        )


def inline(function: Function) -> Function:
    """A building block that is merged into the kernels that call it, where its loops learn their lengths.

    It runs without Numba's memory manager: it counts no references, and can neither allocate nor return an array.
    Called from Python, it is plain Python.
    """
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # wrappers would double the time to compile
    if not numba.config.DISABLE_JIT:
        compiled = numba.njit(forceinline=True, _nrt=False, **unwrapped, **OPTIONS)(function)
        function._numba_type_ = numba.typeof(compiled)  # type: ignore[attr-defined]
        _blocks.append(compiled)
    return function

"""The one way that kernels are compiled and cached.

Numba's own cache keeps a stale caller when a callee in another file changes. So each cache folder is named after a
hash of every source that a kernel may call: its own package and `compiled`.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


@cache
def cache_folder(package: Path) -> Path | None:
    """Where this package's machine code is kept, or None if that place cannot be written."""
    digest = hashlib.sha256()
    for source in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("PLETHFLOW_CACHE_DIR") or user_cache_path("plethflow"))
    folder = root / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL while running, and cache on disk where that is possible."""
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, _nrt=True, **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: Function) -> Function:
    """A building block that is merged into the kernels that call it, where its loops learn their lengths.

    It runs without Numba's memory manager: it counts no references, and can neither allocate nor return an array.
    """
    return cast(Function, numba.njit(forceinline=True, _nrt=False, no_cfunc_wrapper=True, **OPTIONS)(function))


def glue(function: Function) -> Function:
    """A function that only calls others, from one place. It is pasted into its caller before compilation.

    Numba optimises a function's callees all over again, so each level of calls that is saved shortens the first start.
    """
    return cast(Function, numba.njit(inline="always")(function))

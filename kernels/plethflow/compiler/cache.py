"""Where machine code is kept.

Numba's own cache keeps a stale caller when a callee in another file changes. So a module's code goes in a folder named
after a hash of its source and of all that it imports, and an edit costs only what rests on it.

Numba's also raises at a damaged file or a full disk. Here the worst that either costs is the time to compile.
"""

import hashlib
import logging
import os
import pickle
import re
import shutil
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from plethflow.compiler.sources import module_name, source_digest

FOLDER_NAME = re.compile(r"([\w.]+)-[0-9a-f]{16}")
KEPT_DAYS = 30  # since a folder was last used
KEPT_VERSIONS = 8  # of one module: several installations may share the cache
CHECKSUM_BYTES = hashlib.sha256().digest_size

unwritable: set[Path] = set()  # the caches in which this process has failed to keep something


def cache_root() -> Path:
    return Path(os.environ.get("PLETHFLOW_CACHE_DIR") or user_cache_path("plethflow"))


def prune(root: Path) -> None:
    """Remove the folders that have long been unused, and each module's oldest. Nothing else in `root` is touched."""
    ours = [(path.stat().st_mtime, path) for path in root.iterdir() if FOLDER_NAME.fullmatch(path.name)]
    versions: dict[str, int] = {}
    for used, path in sorted(ours, reverse=True):
        module = path.name.rpartition("-")[0]
        versions[module] = versions.get(module, 0) + 1
        if versions[module] > KEPT_VERSIONS or time.time() - used > KEPT_DAYS * 86_400:
            shutil.rmtree(path, ignore_errors=True)


def cache_folder(source: Path) -> Path:
    """Where this module's machine code is kept. It is made, if that can be done."""
    folder = cache_root() / f"{module_name(source)}-{source_digest(source)}"
    with suppress(OSError):  # the disk may be full, another user own the folder, or another process be pruning
        if folder.is_dir():
            os.utime(folder)
        else:
            folder.mkdir(parents=True)
            prune(folder.parent)
    return folder


def _warn_once(root: Path, reason: str | None) -> None:
    if root not in unwritable:
        unwritable.add(root)
        logging.getLogger("plethflow").warning(
            f"Compiled kernels cannot be kept in {root} ({reason}), so the next start will compile them again. "
            "Make room there, or set PLETHFLOW_CACHE_DIR to a folder that can be written."
        )


class Shelf:
    """One function's machine code, in the folder of its own module or of the function `beside`: a file for each
    signature, which begins with a checksum.

    A power cut can leave a file empty, short or with zeros in it, and LLVM would run the last of those.
    """

    def __init__(self, function: Callable[..., Any], beside: Callable[..., Any] | None = None) -> None:
        self._function, self._folder = function, None
        with suppress(OSError):  # without its source, there is no telling whether machine code is stale
            self._folder = cache_folder(Path((beside or function).__code__.co_filename))

    def _name(self, codegen: Any, signature: Any) -> str:
        function = self._function
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__, codegen.magic_tuple()
        described = repr((function.__qualname__, function.__code__.co_firstlineno, signature, tools))
        enclosed = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = hashlib.sha256(described.encode() + function.__code__.co_code + enclosed).hexdigest()
        return f"{function.__name__.strip('<>')}-{key[:24]}.nbc"

    def read(self, codegen: Any, signature: Any = None) -> bytes | None:
        with suppress(OSError):
            kept = (self._folder / self._name(codegen, signature)).read_bytes() if self._folder else b""
            if hashlib.sha256(code := kept[CHECKSUM_BYTES:]).digest() == kept[:CHECKSUM_BYTES]:
                return code
        return None

    def keep(self, code: bytes, codegen: Any, signature: Any = None) -> None:
        if self._folder is None:
            return
        path = self._folder / self._name(codegen, signature)
        partial = path.with_suffix(f".{uuid.uuid4().hex[:16]}.partial")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            _warn_once(self._folder.parent, error.strerror)


class _DispatcherCache(NullCache):  # type: ignore[misc]
    def __init__(self, shelf: Shelf, is_bare: bool) -> None:
        self._shelf, self._is_bare = shelf, is_bare

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._is_bare:
            context.refresh()  # sets up all of Numba's runtime, which takes longer than loading the whole live path
        pickled = self._shelf.read(context.codegen(), signature)
        return pickled and CompileResult._rebuild(context, *pickle.loads(pickled))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            self._shelf.keep(dumps(compiled._reduce()), compiled.codegen, signature)


def cached(dispatcher: Any, beside: Callable[..., Any] | None = None) -> Any:
    """Give a Numba function our cache."""
    if not numba.config.DISABLE_JIT:
        is_bare = dispatcher.targetoptions.get("_nrt") is False
        dispatcher._cache = _DispatcherCache(Shelf(dispatcher.py_func, beside), is_bare)
    return dispatcher

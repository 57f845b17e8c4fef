"""Where machine code is kept.

Numba's own cache keeps a stale caller when a callee in another file changes. So a module's code goes in a folder named
after a hash of its source and of all that it imports, and an edit costs only what rests on it.
"""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
from platformdirs import user_cache_path

from plethflow.compiler.sources import module_name, source_digest

FOLDER_NAME = re.compile(r"([\w.]+)-[0-9a-f]{16}")
KEPT_DAYS = 30  # since a folder was last used
KEPT_VERSIONS = 8  # of one module: several installations may share the cache


def prune(root: Path) -> None:
    """Remove the folders that have long been unused, and each module's oldest. Nothing else in `root` is touched."""
    ours = [(path.stat().st_mtime, path) for path in root.iterdir() if FOLDER_NAME.fullmatch(path.name)]
    versions: dict[str, int] = {}
    for used, path in sorted(ours, reverse=True):
        module = path.name.rpartition("-")[0]
        versions[module] = versions.get(module, 0) + 1
        if versions[module] > KEPT_VERSIONS or time.time() - used > KEPT_DAYS * 86_400:
            shutil.rmtree(path, ignore_errors=True)


def cache_folder(source: Path) -> Path | None:
    """Where this module's machine code is kept, or None if that place cannot be written."""
    root = Path(os.environ.get("PLETHFLOW_CACHE_DIR") or user_cache_path("plethflow"))
    try:
        folder = root / f"{module_name(source)}-{source_digest(source)}"
        is_new = not folder.is_dir()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    with suppress(OSError):  # another user may own the folder, or another process be pruning
        os.utime(folder)
        if is_new:
            prune(root)
    return folder


@contextmanager
def caching(source: str) -> Iterator[bool]:
    """Point Numba's cache at this module's folder. Yields whether there is one."""
    folder = cache_folder(Path(source))
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = usual

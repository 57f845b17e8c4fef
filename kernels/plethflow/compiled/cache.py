"""Where machine code is kept.

Numba's own cache keeps a stale caller when a callee in another file changes. So a module's code goes in a folder named
after a hash of its source and of all that it imports from this package, and an edit costs only what rests on it.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numba
from platformdirs import user_cache_path

ROOT = Path(__file__).parents[2]
IMPORT = re.compile(r"^from (plethflow[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(source: Path, root: Path) -> tuple[str, list[Path]]:
    """A module's text, and the modules that it imports."""
    text, imported = source.read_text("utf-8"), []
    for package, names in IMPORT.findall(text):
        place = root.joinpath(*package.split("."))
        imported += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    return text, [path for path in imported if path.is_file()]


def source_digest(source: Path, root: Path = ROOT) -> str:
    """Changes whenever this module does, or anything of ours that it imports, however indirectly."""
    found, waiting = {source}, [source]
    while waiting:
        fresh = set(_read(waiting.pop(), root)[1]) - found
        found |= fresh
        waiting += fresh
    return hashlib.sha256("".join(sorted(_read(path, root)[0] for path in found)).encode()).hexdigest()[:16]


def cache_folder(source: Path) -> Path | None:
    """Where this module's machine code is kept, or None if that place cannot be written."""
    root = Path(os.environ.get("PLETHFLOW_CACHE_DIR") or user_cache_path("plethflow"))
    try:
        folder = root / f"{source.stem}-{source_digest(source)}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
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

"""A second process that fills the cache from the other end while this one compiles. Numba itself uses one core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plethflow.compiler import cache, sources, watchers


def _could_help() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)
    return cores > 1 and is_python and os.access(cache.cache_root(), os.W_OK)


@contextmanager
def helped_by(module: str, *arguments: str) -> Iterator[None]:
    """Run a module beside this process from the moment that anything inside begins to compile. It need not finish."""
    helpers: list[subprocess.Popen[bytes] | None] = []

    def start(_: str) -> None:
        if not helpers:
            helpers.append(None)
            if _could_help():
                path = os.pathsep.join([str(sources.PACKAGE.parent), *filter(None, sys.path)])
                with suppress(OSError):  # then this process does it all
                    helpers[0] = subprocess.Popen(
                        [sys.executable, "-P", "-m", module, *arguments],
                        env=os.environ | {"PYTHONPATH": path},
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )

    watchers.reporters.append(start)
    try:
        yield
    finally:
        watchers.reporters.remove(start)
        for helper in filter(None, helpers):
            helper.kill()  # safe, since a cached file is renamed into place only when it is whole
            helper.wait()

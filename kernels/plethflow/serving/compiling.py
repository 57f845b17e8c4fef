"""Compiling ahead of need, and knowing when it happens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from plethflow.compiler import watchers
from plethflow.live.settings import Settings

_prepared: set[tuple[str, bool, bool]] = set()


def is_prepared(settings: Settings) -> bool:
    """Whether a Separator with these options would run at once. Sample rate and lag need no code of their own."""
    return (settings.method, settings.motion, settings.denoise) in _prepared


def prepare(settings: Settings) -> None:
    """Compile the live path for these options, or load it from the cache. Any thread may call this."""
    from plethflow.live.separator import Separator

    Separator(125, method=settings.method, motion=settings.motion, denoise=settings.denoise).save()
    _prepared.add((settings.method, settings.motion, settings.denoise))


def cache_state() -> tuple[str, bool]:
    """Where compiled code is kept, and whether all that this process has compiled could be."""
    from plethflow.compiler import cache

    return str(cache.cache_root()), cache.cache_root() not in cache.unwritable


@contextmanager
def watching_compiler(report: Callable[[str], None]) -> Iterator[None]:
    """Call `report` with a module's short name whenever a function of it begins to compile. A cached one does not."""
    watchers.reporters.append(report)
    try:
        yield
    finally:
        watchers.reporters.remove(report)

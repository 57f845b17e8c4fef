"""Who wants to be told when something compiles. This module does not import Numba, so that any command may ask."""

from collections.abc import Callable

reporters: list[Callable[[str], None]] = []


def report(name: str) -> None:
    for reporter in tuple(reporters):
        reporter(name)

"""How the commands put times, rates and their own delays into words."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

USUAL_LOAD = 4.0  # seconds; loading compiled kernels takes less


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def rate(value: float | None) -> str:
    return "--" if value is None else f"{value:.0f}"


@contextmanager
def explaining_compilation() -> Iterator[None]:
    """If the block is slow, say why."""
    words = "Compiling the kernels. This takes a minute or so, and only the first time."
    timer = threading.Timer(USUAL_LOAD, click.echo, [words], {"err": True})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()

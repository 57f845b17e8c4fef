"""How the commands put times, rates and their own delays into words."""

from contextlib import AbstractContextManager
from functools import cache

import click

from plethflow.serving import watching_compiler


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def rate(value: float | None) -> str:
    return "--" if value is None else f"{value:.0f}"


def explaining_compilation() -> AbstractContextManager[None]:
    """Say so if the block has to compile kernels, rather than load them from the cache."""
    say = cache(
        lambda: click.echo("Compiling the kernels. This takes a minute or so, and only the first time.", err=True)
    )
    return watching_compiler(lambda _: say())

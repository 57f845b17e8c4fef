"""How the commands put times, rates and their own delays into words."""

from contextlib import AbstractContextManager
from typing import cast

import click
from numba.core import event


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def rate(value: float | None) -> str:
    return "--" if value is None else f"{value:.0f}"


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            click.echo("Compiling the kernels. This takes a minute or so, and only the first time.", err=True)
        self.given = True

    def on_end(self, _: object) -> None:
        pass


def explaining_compilation() -> AbstractContextManager[None]:
    """Say so if the block has to compile kernels, rather than load them from the cache."""
    return cast(AbstractContextManager[None], event.install_listener("numba:compile", _CompilationNotice()))

"""The argument and options of every command that reads a recording."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click
from rich.console import Console
from rich.progress import Progress

from plethflow.recordings import Recording, read
from plethflow_service.exports.excerpt import FORMS, Moment, Timeline, cut

Columns = str | Sequence[str] | None
Command = TypeVar("Command", bound=Callable[..., Any])


def reading_options(*, several_columns: bool = False) -> Callable[[Command], Command]:
    """Give a command `sample_rate` and `column`, to pass to `read_file`. Several columns come as a tuple."""
    again = " Repeat it for several." if several_columns else ""
    column = click.option(
        "--column",
        metavar="NAME",
        multiple=several_columns,
        help=f"The column or channel, by name or by number from 1. Left out, it is chosen.{again}",
    )
    sample_rate = click.option(
        "--sample-rate", type=float, metavar="HZ", help="Samples a second. Left out, it comes from the file."
    )
    return lambda command: sample_rate(column(command))


def file_options(*, several_columns: bool = False) -> Callable[[Command], Command]:
    """The reading options, and the argument `file`."""
    file = click.argument("file", type=click.Path(allow_dash=True, path_type=Path))
    return lambda command: file(reading_options(several_columns=several_columns)(command))


def excerpt_options(command: Command) -> Command:
    """Give a command `start` and `end`, to pass through `parse_moment` to `read_excerpt`."""
    end = click.option("--end", metavar="TIME", help="Where to stop, written as --start is.")
    return click.option("--start", metavar="TIME", help=f"Where to begin: {FORMS}.")(end(command))


def read_file(file: Path, sample_rate: float | None, column: Columns, *, pleth: bool) -> Recording:
    """Read FILE (`-` is standard input), and say on standard error what was chosen.

    With `pleth`, anything but a pleth waveform is refused. A tuple of columns, even an empty one, gives rows of values.
    """
    return read_excerpt(file, sample_rate, column, None, None, pleth=pleth)[0]


def read_excerpt(
    file: Path, sample_rate: float | None, column: Columns, start: Moment | None, end: Moment | None, *, pleth: bool
) -> tuple[Recording, Timeline]:
    source = sys.stdin.buffer.read() if str(file) == "-" else file
    with show_progress("Reading") as progress:
        whole = read(source, sample_rate=sample_rate, column=column, pleth=pleth, progress=progress)
    recording, timeline = cut(whole, start, end)
    for note in recording.notes:
        click.echo(note, err=True)
    return recording, timeline


@contextmanager
def show_progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal, and the function that moves it to a share from 0 to 1."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)

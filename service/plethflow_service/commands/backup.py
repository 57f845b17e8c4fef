"""`plethflow backup` and `plethflow restore`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from plethflow.errors import InputError
from plethflow_service.record import backup as backups
from plethflow_service.record.database import RecordError
from plethflow_service.runtime.config import check_place

_data = click.option(
    "--data",
    "place",
    required=True,
    metavar="PLACE",
    envvar="PLETHFLOW_DATA",
    show_envvar=True,
    help="The record's folder or postgresql:// URL, as for `plethflow serve`.",
)


@contextmanager
def _refusing(place: str, outcome: str) -> Iterator[None]:
    try:
        check_place(place)
        yield
    except RecordError as fault:
        raise InputError(f"{outcome}: {fault}") from None
    except OSError as fault:
        raise InputError(f"{outcome}: {fault.strerror}") from None


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_data
def backup(file: Path, place: str) -> None:
    """Copy the record into FILE, which must be new. The server may be running."""
    if file.exists():
        raise InputError(f"{file} exists already, and a backup replaces nothing; give it a new name")
    with _refusing(place, f"no backup was made of the record that --data names, in {file.absolute().parent}"):
        count = backups.back_up(place, file)
    click.echo(f"Backed up the record in {file}. Episodes: {count}.", err=True)


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_data
def restore(file: Path, place: str) -> None:
    """Make a record from the backup FILE, in an empty folder or database."""
    with _refusing(place, "nothing was restored"):
        count = backups.restore(file, place)
    click.echo(f"Restored the record; give the server the same --data. Episodes: {count}.", err=True)

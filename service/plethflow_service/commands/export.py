"""`plethflow export`."""

import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

import click

from plethflow.errors import InputError
from plethflow_client.blocking import Rest
from plethflow_client.messages import ExportFormat
from plethflow_service.commands.episodes import ask_any
from plethflow_service.commands.options import server_options, until_stopped

SUFFIXES: dict[ExportFormat, str] = {"csv": ".csv", "edf": ".edf", "wfdb": ".zip"}
PLACES = "a sample's index, a time into the episode such as 1:30:00, or a clock time such as 2025-03-01T03:00"


@click.command()
@click.argument("episode")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A file or a folder.  [default: EPISODE.csv]")
@click.option(
    "--format", "form", type=click.Choice(get_args(ExportFormat)), help="By default, as the file's name says."
)
@click.option("--from", "start", metavar="PLACE", help=f"Where to begin: {PLACES}.")
@click.option("--to", "stop", metavar="PLACE", help="Where to stop, in the same ways.")
@click.option("--force", is_flag=True, help="Replace a file that is there.")
@server_options
def export(
    episode: str,
    output: Path | None,
    form: ExportFormat | None,
    start: str | None,
    stop: str | None,
    force: bool,
    url: tuple[str, ...],
    token: str | None,
) -> None:
    """Save an episode from a server's record as CSV, EDF+ or zipped WFDB. `plethflow episodes` lists them."""
    suffix = output.suffix.lower() if output else ""
    kind = form or {ending: each for each, ending in SUFFIXES.items()}.get(suffix, "csv")
    path = output or Path()
    if path.is_dir():
        path /= Path(episode).name + SUFFIXES[kind]
    if path.exists() and not (force and path.is_file()):
        raise InputError(f"{path} is there already; give another with -o, or --force to replace a file")

    def save(rest: Rest) -> Path:
        details = rest.episode(episode) if start or stop else {}
        first, last = (None if place is None else index_of(place, details) for place in (start, stop))
        return rest.export(episode, path, format=kind, start=first or 0, stop=last)

    with until_stopped():
        try:
            click.echo(ask_any(url, token, save))
            return
        except OSError as fault:
            raise InputError(f"{path} cannot be written ({fault.strerror}); give another with -o") from fault
    raise click.Abort


def index_of(place: str, episode: dict[str, Any]) -> int:
    rate: float = episode["settings"]["sample_rate"]
    if re.fullmatch("[0-9]+", place):
        return int(place)
    if parts := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", place):
        hours, minutes, seconds = map(float, parts.groups())
        return round((3600 * hours + 60 * minutes + seconds) * rate)
    try:
        time = datetime.fromisoformat(place).timestamp()
    except ValueError:
        raise InputError(f"--from and --to take {PLACES}, not {place!r:.40}") from None
    if not episode["clock"]:
        raise InputError("this episode is a replay with no clock times; give an index, or a time such as 1:30:00")
    index = math.inf  # a time within a pause stands for the first sample after it
    for anchor in reversed(episode["clock"]):
        since = time - datetime.fromisoformat(anchor["time"]).timestamp()
        index = min(index, anchor["index"] + max(0, since) * rate)
        if since >= 0:
            break
    return round(index)

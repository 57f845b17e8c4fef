"""`plethflow send`."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from plethflow import InputError, Settings
from plethflow_client.bridges.events import Event, Start
from plethflow_client.bridges.sender import Destination
from plethflow_service.commands.options import (
    check_settings,
    patient_option,
    server_options,
    settings_options,
    speed_option,
    until_stopped,
)
from plethflow_service.commands.sending import send_all, tell
from plethflow_service.commands.sources import Follower, Spo2Reporter, paced, standard_input

CONNECT_SECONDS = 5.0


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path))
@click.option("--sample-rate", type=float, metavar="HZ", help="Samples a second. Left out, it comes from the file.")
@click.option("--column", metavar="NAME", help="The column, by name or by number from 1. Left out, it is chosen.")
@click.option("--stream", default="replay", help="The stream's name.")
@speed_option
@click.option("--follow", is_flag=True, help="Send the rows that are added to FILE from now on, as a live device.")
@click.option("--planned-end", is_flag=True, help="With -, the end of the input is no fault, and raises no notice.")
@patient_option
@settings_options
@server_options
def send(
    file: Path,
    sample_rate: float | None,
    column: str | None,
    stream: str,
    speed: float,
    follow: bool,
    planned_end: bool,
    url: tuple[str, ...],
    token: str | None,
    patient: str | None,
    **choices: Any,
) -> None:
    """Send a recording to a server, as a device would.

    With - for FILE, lines on standard input are sent as they come, one sample in each. That needs --sample-rate.
    """
    check_settings(choices)
    with until_stopped(), ExitStack() as stack:
        destination = Destination(url, token, choices | {"patient": patient}, math.inf if follow else CONNECT_SECONDS)
        if str(file) == "-":
            if sample_rate is None:
                raise InputError("lines on standard input need their rate in Hz; give it with --sample-rate")
            source = standard_input(Settings(sample_rate).sample_rate, column, planned_end, tell)
        elif follow:
            rate = None if sample_rate is None else Settings(sample_rate).sample_rate
            source = iter(Follower(file, rate, column, tell))
        else:
            source = _replay(file, sample_rate, column, speed, stack)
        send_all(source, destination, stream)


def _replay(
    file: Path, sample_rate: float | None, column: str | None, speed: float, stack: ExitStack
) -> Iterator[Event]:
    from plethflow_service.commands.file_options import read_file, show_progress  # a live source starts without them

    recording = read_file(file, sample_rate, column, pleth=True)
    rate, progress = Settings(recording.sample_rate).sample_rate, stack.enter_context(show_progress("Sending"))

    began = recording.start_time
    if began and not 1900 < began.year < 2600:  # as anonymisers leave it
        began = None

    def events() -> Iterator[Event]:
        yield Start(rate, began, replay=True)
        pieces = Spo2Reporter(rate).among(recording.values, recording.spo2)
        yield from paced(pieces, rate * speed, lambda count: progress(count / len(recording.values)))

    return events()

"""`plethflow send`."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import numpy as np

from plethflow import InputError, Settings
from plethflow.arrays import Floats
from plethflow.recordings.lines import read_lines
from plethflow_client.blocking import Device
from plethflow_client.messages import Notice
from plethflow_service.commands.file_options import file_options, read_file, show_progress
from plethflow_service.commands.options import server_options, settings_options, until_stopped

TICK = 0.1  # seconds between messages


@click.command()
@file_options()
@click.option("--stream", default="replay", help="The stream's name.")
@click.option("--speed", type=float, default=1.0, help="Times real time; 0 is as fast as the server takes it.")
@click.option("--patient", metavar="REFERENCE", help="A FHIR reference, such as Patient/123.")
@settings_options
@server_options
def send(
    file: Path,
    sample_rate: float | None,
    column: str | None,
    stream: str,
    speed: float,
    url: tuple[str, ...],
    token: str | None,
    patient: str | None,
    **choices: Any,
) -> None:
    """Send a recording to a server, as a device would.

    With - for FILE, lines on standard input are sent as they come, one sample in each. That needs --sample-rate.
    """
    if not speed >= 0:
        raise InputError("--speed must be 0 or more")
    if str(file) != "-":
        recording = read_file(file, sample_rate, column, pleth=True)
        sample_rate, chunks = recording.sample_rate, _paced(recording.values, recording.sample_rate * speed)
    elif sample_rate is None:
        raise InputError("lines on standard input need their rate in Hz; give it with --sample-rate")
    else:
        chunks = read_lines(_standard_input(), sample_rate, column, lambda note: click.echo(note, err=True))
    Settings(sample_rate, **choices)  # so that a refusal does not wait for a server

    def warn(notice: Notice) -> None:
        if notice["code"] != "rate_mismatch" or speed == 1:
            click.echo(f"Warning: {notice['message']}", err=True)

    with until_stopped():
        device = Device(url, stream, sample_rate=sample_rate, patient=patient, token=token, on_warning=warn, **choices)
        _send_all(device, stream, chunks)


def _send_all(device: Device, stream: str, chunks: Iterator[Floats]) -> None:
    count = missing = 0
    with suppress(KeyboardInterrupt), device:
        click.echo(f"Sending to {stream}, episode {device.episode}. Follow it with: plethflow watch {stream}", err=True)
        for chunk in chunks:
            device.send(chunk)
            count, missing = count + len(chunk), missing + int(np.isnan(chunk).sum())
    if device.unacknowledged:
        raise click.ClickException(f"stopped with {device.unacknowledged:,} samples that the server may not have")
    click.echo(f"Sent {count:,} samples{f', of which {missing:,} were missing' if missing else ''}.")


def _paced(values: Floats, per_second: float) -> Iterator[Floats]:
    """Each chunk when its last sample is due. Pacing goes by the clock, so that delays do not add up."""
    paced = 0 < per_second < math.inf
    size = math.ceil(per_second * TICK) if paced else 50_000
    began = time.monotonic()
    with show_progress("Sending") as progress:
        for start in range(0, len(values), size):
            end = min(start + size, len(values))
            if paced:
                time.sleep(max(0, began + end / per_second - time.monotonic()))
            yield values[start:end]
            progress(end / len(values))


def _standard_input() -> Iterator[bytes]:
    while block := sys.stdin.buffer.read1(1 << 16):  # type: ignore[union-attr]
        yield block
        if len(block) < 1000:
            time.sleep(TICK)  # so that a trickle of lines shares messages

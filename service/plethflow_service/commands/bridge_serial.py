"""`plethflow bridge serial`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from plethflow import InputError, Settings
from plethflow.errors import import_extra
from plethflow_client.bridges.oximeters.devices import CABLED, FORMS
from plethflow_client.bridges.oximeters.diagnosis import diagnose
from plethflow_client.bridges.oximeters.episodes import Model, Oximeter
from plethflow_client.bridges.oximeters.frames import AnyForm, Line
from plethflow_client.bridges.oximeters.tuning import TRIAL, Tuner
from plethflow_client.bridges.sender import Destination
from plethflow_service.commands.bridge_capture import capture_option, capturing, read_capture, replay
from plethflow_service.commands.options import (
    check_settings,
    patient_option,
    server_options,
    settings_options,
    speed_option,
    until_stopped,
)
from plethflow_service.commands.sending import send_all, tell
from plethflow_service.commands.sources import HEAD_PATIENCE, Lines

LINES_BAUD = 115200
SAME_FRAMES = ". A cms50 and a berry send the same frames, at 60 and 100 Hz: check --device."
SILENT_CMS50 = " Some CMS50s need USB turned on in their menu."


@click.command()
@click.argument("port", required=False)
@click.option("--device", type=click.Choice([*CABLED, "lines"]), help="lines is a board that prints a sample a line.")
@click.option("--stream", help="The stream's name, such as bed-12.")
@click.option("--baud", type=click.IntRange(50, 12_000_000), metavar="RATE", help="Left out, the device's usual one.")
@click.option("--sample-rate", type=float, metavar="HZ", help="For lines: how many come in a second.")
@click.option("--column", metavar="NAME", help="For lines: by name or by number from 1. Left out, it is chosen.")
@capture_option
@speed_option
@patient_option
@settings_options
@server_options
def serial(
    port: str | None,
    device: str | None,
    stream: str | None,
    baud: int | None,
    sample_rate: float | None,
    column: str | None,
    capture: Path | None,
    speed: float,
    url: tuple[str, ...],
    token: str | None,
    patient: str | None,
    **choices: Any,
) -> None:
    """Pass on an oximeter that is on a serial port.

    With no PORT, it lists the likely ones. If PORT is a file made by --capture, that is replayed.
    """
    if port is None:
        _list_ports()
        return
    if device is None or stream is None:
        raise click.UsageError(f"give --device ({', '.join(CABLED)} or lines), and --stream with the bed's name")
    check_settings(choices)
    model, tuner = (
        _lines(baud, sample_rate, column) if device == "lines" else _oximeter(device, baud, sample_rate, column)
    )
    with until_stopped():
        destination = Destination(url, token, choices | {"patient": patient})
        if Path(port).is_file():
            model = replace(model, diagnose=partial(diagnose, device=device, baud=None))
            replay(read_capture(Path(port), capture), model, speed, destination, stream)
            return
        import_extra("serial", "serial")
        from plethflow_client.bridges.oximeters.port import read_port

        with capturing(capture) as keep:
            source = Oximeter(model, tell).follow(map(keep, read_port(port, tuner, tell)))
            send_all(source, destination, stream, SAME_FRAMES if device in ("cms50", "berry") else "")


def _list_ports() -> None:
    import_extra("serial", "serial")
    from plethflow_client.bridges.oximeters.port import likely_ports

    if ports := likely_ports():
        click.echo("\n".join(ports))
        tell(f"Then: plethflow bridge serial {ports[0].split()[0]} --device DEVICE --stream bed-1")
    else:
        click.echo("No serial port is to be seen. Plug in the oximeter's own data cable, and switch it on.")


def _oximeter(device: str, baud: int | None, sample_rate: float | None, column: str | None) -> tuple[Model, Tuner]:
    forms = FORMS[device]
    rate, lines, decoder = forms[0].sample_rate, list(dict.fromkeys(form.line for form in forms)), AnyForm(forms)
    if column is not None or sample_rate not in (None, rate):
        raise InputError(f"--sample-rate and --column are for lines; a {device} sends {rate} Hz")
    explain = partial(diagnose, device=device, baud=baud or (forms[0].line.baud if len(lines) == 1 else None))
    model = Model(rate, decoder, explain, TRIAL * len(lines), SILENT_CMS50 if device == "cms50" else "")
    return model, Tuner(lines, decoder, baud)


def _lines(baud: int | None, sample_rate: float | None, column: str | None) -> tuple[Model, Tuner]:
    if sample_rate is None:
        raise InputError("lines need their rate in Hz; give it with --sample-rate")
    rate, line = Settings(sample_rate).sample_rate, Line(baud or LINES_BAUD)
    explain = partial(diagnose, device="lines", baud=line.baud)
    return Model(rate, Lines(rate, column, tell, midway=True), explain, 2 * HEAD_PATIENCE), Tuner([line])

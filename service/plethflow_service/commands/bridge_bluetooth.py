"""`plethflow bridge bluetooth`."""

import asyncio
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from plethflow import InputError
from plethflow.errors import import_extra
from plethflow_client.address import stream_path
from plethflow_client.bridges.events import Event
from plethflow_client.bridges.oximeters.devices import FORMS, WIRELESS, fits
from plethflow_client.bridges.oximeters.diagnosis import diagnose_wireless
from plethflow_client.bridges.oximeters.episodes import EVIDENCE, Model, Oximeter
from plethflow_client.bridges.oximeters.frames import AnyForm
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

ADDRESS = re.compile(r"\w\w(:\w\w){5}|\w{8}(-\w{4}){3}-\w{12}", re.A)  # macOS gives a UUID in place of the address


@click.command()
@click.argument("address", required=False)
@click.option("--stream", help="The stream's name, such as bed-12.")
@click.option("--device", type=click.Choice(list(WIRELESS)), help="Left out, it is told from the oximeter's services.")
@capture_option
@speed_option
@patient_option
@settings_options
@server_options
def bluetooth(
    address: str | None,
    stream: str | None,
    device: str | None,
    capture: Path | None,
    speed: float,
    url: tuple[str, ...],
    token: str | None,
    patient: str | None,
    **choices: Any,
) -> None:
    """Pass on a BerryMed or Viatom fingertip oximeter, over Bluetooth LE.

    With no ADDRESS, it lists those in range. If ADDRESS is a file made by --capture, that is replayed.
    """
    if address is None:
        _list_oximeters()
        return
    if stream is None:
        raise click.UsageError("give --stream with the bed's name")
    check_settings(choices)
    with until_stopped():
        stream_path(stream)  # so that a bad name is refused before the oximeter is linked
        destination = Destination(url, token, choices | {"patient": patient})
        if ADDRESS.fullmatch(address):
            _pass_on(address, device, capture, destination, stream)
        elif Path(address).is_file():
            content = read_capture(Path(address), capture)
            replay(content, _model(device or _device_of(content)), speed, destination, stream)
        else:
            mend = "leave it out to list the oximeters in range"
            raise InputError(f"{address!r:.60} is neither an address such as 00:A0:50:12:34:56 nor a capture; {mend}")


def _list_oximeters() -> None:
    import_extra("bleak", "bluetooth")
    from plethflow_client.bridges.oximeters.bluetooth import in_range

    with until_stopped():
        sightings = asyncio.run(in_range())
        for address, name, device, strength in sightings:
            click.echo(f"{address}  {name or 'no name'} ({device or 'perhaps no oximeter'}, {strength} dBm)")
        if sightings:
            tell(f"Then: plethflow bridge bluetooth {sightings[0].address} --stream bed-1")
        else:
            click.echo("No oximeter is in range. Put a finger in it to switch it on, and close its phone app.")


def _pass_on(address: str, device: str | None, capture: Path | None, destination: Destination, stream: str) -> None:
    import_extra("bleak", "bluetooth")
    from plethflow_client.bridges.oximeters.bluetooth import Radio

    def events() -> Iterator[Event]:
        found, blocks = radio.wait()
        yield from Oximeter(_model(found), tell).follow(map(keep, blocks))

    with capturing(capture) as keep, Radio(address, device, tell) as radio:
        send_all(events(), destination, stream)


def _model(device: str) -> Model:
    return Model(FORMS[device][0].sample_rate, AnyForm(FORMS[device]), partial(diagnose_wireless, device=device))


def _device_of(content: bytes) -> str:
    for at in range(0, min(len(content), 20 * EVIDENCE), EVIDENCE):
        for device in WIRELESS:
            if fits(device, content[at : at + EVIDENCE]):
                return device
    raise InputError(f"the capture has no frames of a {' or a '.join(WIRELESS)}; give one made by bridge bluetooth")

"""`plethflow bridge serial`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import click

from plethflow import InputError, Settings
from plethflow.errors import import_extra
from plethflow_client.bridges.events import Event, Start
from plethflow_client.bridges.oximeters.diagnosis import diagnose
from plethflow_client.bridges.oximeters.episodes import EVIDENCE, Block, Model, Oximeter
from plethflow_client.bridges.oximeters.frames import DECODERS
from plethflow_client.bridges.sender import Destination
from plethflow_client.bridges.tail import BLOCK
from plethflow_service.commands.options import (
    check_settings,
    patient_option,
    server_options,
    settings_options,
    speed_option,
    until_stopped,
)
from plethflow_service.commands.sending import send_all, tell
from plethflow_service.commands.sources import HEAD_PATIENCE, Lines, paced

LINES_BAUD = 115200
SAME_FRAMES = ". A cms50 and a berry send the same frames, at 60 and 100 Hz: check --device."


@click.command()
@click.argument("port", required=False)
@click.option("--device", type=click.Choice([*DECODERS, "lines"]), help="lines is a board that prints a sample a line.")
@click.option("--stream", help="The stream's name, such as bed-12.")
@click.option("--baud", type=click.IntRange(50, 12_000_000), metavar="RATE", help="Left out, the device's usual one.")
@click.option("--sample-rate", type=float, metavar="HZ", help="For lines: how many come in a second.")
@click.option("--column", metavar="NAME", help="For lines: by name or by number from 1. Left out, it is chosen.")
@click.option("--capture", type=click.Path(dir_okay=False, path_type=Path), help="Add the raw bytes to this file.")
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
        raise click.UsageError(f"give --device ({', '.join(DECODERS)} or lines), and --stream with the bed's name")
    check_settings(choices)
    model = _model(device, baud, sample_rate, column)
    with until_stopped():
        destination = Destination(url, token, choices | {"patient": patient})
        if Path(port).is_file():
            if capture:
                raise InputError(f"{port} is a capture already; leave out --capture")
            source, destination = _replay(Path(port), model, speed), replace(destination, connect_timeout=5)
        else:
            import_extra("serial", "serial")
            from plethflow_client.bridges.oximeters.port import read_port

            assert model.baud is not None
            blocks = read_port(port, model.baud, DECODERS[device].parity if device in DECODERS else "N", tell)
            source = Oximeter(model, tell).follow(_captured(blocks, capture) if capture else blocks)
        send_all(source, destination, stream, SAME_FRAMES if device in ("cms50", "berry") else "")


def _list_ports() -> None:
    import_extra("serial", "serial")
    from plethflow_client.bridges.oximeters.port import likely_ports

    if ports := likely_ports():
        click.echo("\n".join(ports))
        tell(f"Then: plethflow bridge serial {ports[0].split()[0]} --device DEVICE --stream bed-1")
    else:
        click.echo("No serial port is to be seen. Plug in the oximeter's own data cable, and switch it on.")


def _model(device: str, baud: int | None, sample_rate: float | None, column: str | None) -> Model:
    if device in DECODERS:
        decoder = DECODERS[device]
        if column is not None or sample_rate not in (None, decoder.sample_rate):
            raise InputError(f"--sample-rate and --column are for lines; a {device} sends {decoder.sample_rate} Hz")
        return Model(device, decoder.sample_rate, baud or decoder.baud, decoder())
    if sample_rate is None:
        raise InputError("lines need their rate in Hz; give it with --sample-rate")
    rate = Settings(sample_rate).sample_rate
    return Model(device, rate, baud or LINES_BAUD, Lines(rate, column, tell, midway=True), 2 * HEAD_PATIENCE)


def _captured(blocks: Iterator[Block], path: Path) -> Iterator[Block]:
    """A capture that cannot go on, as on a full disk, does not stop the bridge."""
    try:
        file = path.open("ab", buffering=0)
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}") from None

    def keep() -> Iterator[Block]:
        with file:
            for block in blocks:
                try:
                    if not file.closed:
                        file.write(block.data)
                except OSError as fault:
                    tell(f"Warning: the capture stops here, since {path} cannot be written ({fault.strerror}).")
                    file.close()
                yield block

    return keep()


def _replay(path: Path, model: Model, speed: float) -> Iterator[Event]:
    try:
        content = path.read_bytes()
    except OSError as fault:
        raise InputError(f"cannot read {path}: {fault.strerror}") from None
    decoder = model.decoder
    pieces = [piece for at in range(0, len(content), BLOCK) for piece in decoder.feed(content[at : at + BLOCK])]
    pieces += decoder.decoder.settle() if isinstance(decoder, Lines) else decoder.flush()
    if not pieces:
        raise InputError(diagnose(content[-EVIDENCE:], model.name, None) if content else f"{path} is empty")
    return chain([Start(model.sample_rate, replay=True)], paced(pieces, model.sample_rate * speed))

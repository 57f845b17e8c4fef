"""What `bridge serial` and `bridge bluetooth` share: the capture of raw bytes, and its replay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import click

from plethflow import InputError
from plethflow_client.bridges.events import Start
from plethflow_client.bridges.oximeters.episodes import EVIDENCE, Block, Model
from plethflow_client.bridges.sender import Destination
from plethflow_client.bridges.tail import BLOCK
from plethflow_service.commands.sending import send_all, tell
from plethflow_service.commands.sources import Lines, paced

capture_option = click.option(
    "--capture", type=click.Path(dir_okay=False, path_type=Path), help="Add the raw bytes to this file."
)


@contextmanager
def capturing(path: Path | None) -> Iterator[Callable[[Block], Block]]:
    """Gives a function that keeps a block and passes it on. A full disk stops the capture, and not the bridge."""
    if path is None:
        yield lambda block: block
        return
    try:
        file = path.open("ab", buffering=0)
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}") from None

    def keep(block: Block) -> Block:
        try:
            if not file.closed:
                file.write(block.data)
        except OSError as fault:
            tell(f"Warning: the capture stops here, since {path} cannot be written ({fault.strerror}).")
            file.close()
        return block

    with file:
        yield keep


def read_capture(path: Path, capture: Path | None) -> bytes:
    if capture:
        raise InputError(f"{path} is a capture already; leave out --capture")
    try:
        content = path.read_bytes()
    except OSError as fault:
        raise InputError(f"cannot read {path}: {fault.strerror}") from None
    if not content:
        raise InputError(f"{path} is empty")
    return content


def replay(content: bytes, model: Model, speed: float, destination: Destination, stream: str) -> None:
    decoder = model.decoder
    pieces = [piece for at in range(0, len(content), BLOCK) for piece in decoder.feed(content[at : at + BLOCK])]
    pieces += decoder.decoder.settle() if isinstance(decoder, Lines) else decoder.flush()
    if not pieces:
        raise InputError(model.diagnose(content[-EVIDENCE:]))
    events = chain([Start(model.sample_rate, replay=True)], paced(pieces, model.sample_rate * speed))
    send_all(events, replace(destination, connect_timeout=5), stream)

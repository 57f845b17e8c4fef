"""The files that commands write."""

from collections.abc import Iterable
from pathlib import Path

import click

from plethflow import InputError
from plethflow.errors import import_extra
from plethflow_service.commands.file_options import show_progress

PLOT_FORMATS = (".png", ".svg", ".pdf")

Target = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


def check_targets(file: Path, output: Path | None, vitals: Path | None, picture: Path | None) -> None:
    """Refuse before the work is done, and never write over the recording."""
    taken = [] if str(file) == "-" else [file.resolve()]
    for target in filter(None, (output, vitals, picture)):
        if target.resolve() in taken or (target.exists() and file.exists() and target.samefile(file)):
            raise InputError(f"{target} is the recording or another output; choose a different name")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {target}: there is no folder {target.parent}")
        taken.append(target.resolve())
    if picture:
        if picture.suffix.lower() not in PLOT_FORMATS:
            raise InputError(f"--plot takes a name that ends in {', '.join(PLOT_FORMATS)}, not {picture}")
        import_extra("matplotlib", "plot")


def write(target: Path, blocks: Iterable[bytes], lines: int) -> None:
    try:
        with click.open_file(target, "wb") as stream, show_progress("Writing") as progress:
            done = 0
            for block in blocks:
                stream.write(block)
                done += block.count(b"\n")
                progress(done / lines)
    except BrokenPipeError:
        raise  # click ends quietly, as `| head` expects
    except OSError as fault:
        raise InputError(f"cannot write {target}: {fault.strerror}") from fault
    if str(target) != "-":
        click.echo(f"Wrote {target}", err=True)

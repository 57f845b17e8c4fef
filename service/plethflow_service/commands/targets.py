"""The files that commands write: checked before the work, and written whole or not at all."""

import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import click

from plethflow import InputError
from plethflow.errors import import_extra
from plethflow_service.commands.file_options import show_progress

STANDARD = Path("-")
TABLE_FORMATS = (".csv", ".json", ".parquet")
PICTURE_FORMATS = (".png", ".svg", ".pdf")
PLOT_FORMATS = (*PICTURE_FORMATS, ".html")
EXTRAS = {".parquet": ("pyarrow", "parquet")} | dict.fromkeys(PICTURE_FORMATS, ("matplotlib", "plot"))
COMPANIONS = (".hea", ".dat", ".mat", "physio.json")  # a recording may be read from these without their being named

TargetPath = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


class Target(NamedTuple):
    """`form` is the suffix of the format that is written."""

    path: Path
    form: str


class PlottingCommand(click.Command):
    """A command whose `--plot` may go without a name, even just before the recording's."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        def is_input(word: str) -> bool:
            exists = os.path.exists(word) or os.path.exists(f"{word}.hea")  # noqa: PTH110 (a Path would take "" for ".")
            return word == "-" or (exists and not word.lower().endswith(PLOT_FORMATS))

        following = [*args[1:], ""]
        bare = [arg == "--plot" and is_input(word) for arg, word in zip(args, following, strict=False)]
        return super().parse_args(ctx, ["--plot=" if alone else arg for arg, alone in zip(args, bare, strict=True)])


def target(option: str, path: Path | None, forms: Sequence[str], as_json: bool = False) -> Target | None:
    """The format goes by the name. Standard output, a pipe or a device takes the first of `forms`."""
    if path is None:
        return None
    form = ".json" if as_json else path.suffix.lower()
    if form not in forms:
        if not _is_stream(path):
            raise InputError(f"{option} takes a name that ends in {', '.join(forms[:-1])} or {forms[-1]}, not {path}")
        form = forms[0]
    if form in EXTRAS:
        import_extra(*EXTRAS[form])
    return Target(path, form)


def check_targets(inputs: Iterable[Path], targets: Iterable[Target | None]) -> None:
    """Refuse before the work is done, and never write over a recording."""
    taken = {_identity(path) for path in inputs}
    for path, _ in filter(None, targets):
        identity = "standard output" if path == STANDARD else _identity(path)
        if identity in taken:
            raise InputError(f"{path} is the recording or another output; choose a different name")
        if path.name.endswith(COMPANIONS) and path.exists():
            raise InputError(f"{path} may be a part of a recording; choose a different name")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if path != Path(os.devnull):
            taken.add(identity)


def write(path: Path, blocks: Iterable[bytes], progress: Callable[[bytes], None] = lambda _: None) -> str | None:
    """Returns what to tell the user. A file takes its name only once it is whole, so an older one outlives a fault."""
    streamed, existed = _is_stream(path), path.exists()
    final = path.resolve()
    partial = final.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with click.open_file(path if streamed else partial, "wb") as stream:
            if existed and not streamed:
                shutil.copymode(final, partial)
            for block in blocks:
                stream.write(block)
                progress(block)
            stream.flush()
            if streamed:
                return None
            os.fsync(stream.fileno())
        partial.replace(final)
    except BrokenPipeError:
        raise  # click ends quietly, as `| head` expects
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}") from fault
    finally:
        with suppress(OSError):
            partial.unlink()
    return f"Wrote {path}{', replacing an older file' if existed else ''}"


def write_and_say(path: Path, blocks: Iterable[bytes], lines: int | None = None) -> None:
    """With a bar that follows the `lines`, if their count is known."""
    done = 0
    with show_progress("Writing") as move:

        def progress(block: bytes) -> None:
            nonlocal done
            done += block.count(b"\n")
            move(done / lines if lines else 0)

        said = write(path, blocks, progress)
    if said:
        click.echo(said, err=True)


def _is_stream(path: Path) -> bool:
    return path == STANDARD or str(path) == "/dev/stdout" or (path.exists() and not path.is_file())


def _identity(path: Path) -> object:
    """The same for all the names of one file, and for standard input if it is that file."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD else path.stat()
    except (OSError, ValueError):
        return path.absolute() if path == STANDARD else path.resolve()
    return status.st_dev, status.st_ino

"""`plethflow compile`."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from plethflow.serving import cache_state, prepare, watching_compiler
from plethflow_service.commands.progress import CompilerReport
from plethflow_service.workers.preparing import OPTIONS


def _live_path() -> None:
    for settings in OPTIONS:
        prepare(settings)


def _methods() -> None:
    from plethflow.methods import compile_kernels

    compile_kernels()


def _compiled(work: Callable[[], None]) -> tuple[str, bool]:
    with watching_compiler(CompilerReport()):
        work()
    return cache_state()


@click.command()
def compile() -> None:
    """Compile every kernel now, so that no start has to.

    Run it after installing or upgrading, as the user who runs the server and with the same PLETHFLOW_CACHE_DIR.
    """
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        (folder, *_), kept = zip(*pool.map(_compiled, [_live_path, _methods]), strict=True)
    if not all(kept):
        raise click.ClickException(
            f"the kernels could not be kept in {folder}; make room there, or set PLETHFLOW_CACHE_DIR to another folder"
        )
    click.echo(f"The kernels are compiled, and kept in {folder}")

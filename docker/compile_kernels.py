"""Fills the cache of compiled kernels: while the image is built, and before the tests' workers start."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from plethflow.methods import compile_kernels
from plethflow.serving import prepare, watching_compiler
from plethflow_service.commands.progress import CompilerReport
from plethflow_service.workers.preparing import OPTIONS


def live_path() -> None:
    for settings in OPTIONS:
        prepare(settings)


def reporting(work: Callable[[], None]) -> None:
    with watching_compiler(CompilerReport()):
        work()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(reporting, [live_path, compile_kernels]))

"""What every command shares: progress while compiling, a light start, and output in any encoding."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import click
import numba
from click.testing import CliRunner

import plethflow
from plethflow.compiler import cache
from plethflow.serving import is_prepared
from plethflow_service.commands import Commands, compiling, main, progress
from plethflow_service.workers.preparing import OPTIONS
from tests.service.commands import invoking
from tests.service.wire import OTHER_PLETH, RATE


def run(monkeypatch, work, **options):
    monkeypatch.setattr(Commands, "get_command", lambda *_: click.command()(work))
    result = CliRunner(**options).invoke(main, ["anything"])
    assert result.exit_code == 0, result.exception
    return result


def compiled(module):
    def kernel():
        return 1

    kernel.__module__ = f"plethflow.live.{module}"
    return numba.njit(kernel)


def test_progress_is_shown_only_while_something_compiles(monkeypatch):
    monkeypatch.setattr(progress.CompilerReport, "EVERY", 0)
    plethflow.separate(OTHER_PLETH, RATE)
    kernels = [compiled("first"), compiled("second")]

    def work():
        return [kernel() for kernel in kernels], plethflow.separate(OTHER_PLETH, RATE)

    first = run(monkeypatch, work)
    notice, step = first.stderr.splitlines()
    assert (first.stdout, "Compiling" in notice, "function 2, in second" in step) == ("", True, True)
    assert run(monkeypatch, work).output == ""


def test_a_name_that_the_output_cannot_spell_does_not_end_the_command(monkeypatch):
    assert run(monkeypatch, lambda: print("SpO\u2082"), charset="cp1252").stdout == "SpO\\u2082\n"


def imported_by(*arguments):
    program = (
        "import sys; from plethflow_service.commands import main; main(standalone_mode=False); print(*sys.modules)"
    )
    ended = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True)
    return set(ended.stdout.split())


def test_a_command_that_separates_nothing_does_not_import_numba(tmp_path):
    arguments = ["token", "add", "station", "--role", "viewer", "--file", tmp_path / "tokens.json"]
    assert {"click", "numba"} & imported_by(*arguments) == {"click"}


def test_separating_a_file_loads_nothing_of_a_server_or_of_the_compiler(tmp_path):
    plethflow.separate(OTHER_PLETH, RATE)
    (file := tmp_path / "pleth.csv").write_text(invoking.TEXT)
    needless = {"asyncio", "pydantic", "pandas", "scipy.linalg", "numba.np.linalg"}
    assert {"numba", *needless} & imported_by("separate", file) == {"numba"}


def test_compile_says_where_the_kernels_are_or_that_they_could_not_be_kept(monkeypatch):
    monkeypatch.setattr(compiling, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    assert invoking.run("compile").stdout.endswith(f"kept in {cache.cache_root()}\n")
    assert all(map(is_prepared, OPTIONS))
    monkeypatch.setattr(cache, "unwritable", {cache.cache_root()})
    assert "could not be kept" in invoking.run("compile", status=1).stderr

"""What every command shares: progress while compiling, a light start, and output in any encoding."""

import subprocess
import sys

import click
import numba
from click.testing import CliRunner

import plethflow
from plethflow_service.commands import Commands, main, progress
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


def test_a_command_that_separates_nothing_does_not_import_numba(tmp_path):
    program = (
        "import sys; from plethflow_service.commands import main; main(standalone_mode=False); print(*sys.modules)"
    )
    arguments = ["token", "add", "station", "--role", "viewer", "--file", tmp_path / "tokens.json"]
    ended = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True)
    assert {"click", "numba"} & set(ended.stdout.split()) == {"click"}


def test_a_name_that_the_output_cannot_spell_does_not_end_the_command(monkeypatch):
    assert run(monkeypatch, lambda: print("SpO\u2082"), charset="cp1252").stdout == "SpO\\u2082\n"

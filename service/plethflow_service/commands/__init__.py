"""The `plethflow` command."""

import atexit
import gc
import importlib
import io
import sys
from typing import Any

import click

from plethflow.errors import InputError
from plethflow.serving import watching_compiler
from plethflow_service.commands.progress import CompilerReport

# Each is the function of that name in the module given. It is imported only when it is needed.
COMMANDS = {
    "demo": "demo",
    "serve": "serve",
    "compile": "compiling",
    "token": "token",
    "send": "send",
    "bridge": "bridge",
    "watch": "watch",
    "episodes": "episodes",
    "export": "export",
    "backup": "backup",
    "restore": "backup",
    "separate": "separate",
    "info": "info",
    "simulate": "simulate",
    "ssa": "analyses",
    "oscillators": "analyses",
    "motion": "analyses",
    "portrait": "analyses",
    "denoise": "analyses",
}
# Between collections. Nearly all that a start makes stays, and going over it again and again is a third of its time.
YOUNG_OBJECTS = 50_000


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(YOUNG_OBJECTS)
        atexit.register(gc.freeze)  # or the interpreter's end would collect, several times over
        # On Windows, output that is redirected has a code page, which lacks most of what a file's names may hold.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with watching_compiler(CompilerReport()):
                return super().invoke(ctx)
        except InputError as refusal:
            raise click.ClickException(str(refusal)) from refusal


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="plethflow")
def main() -> None:
    """Separate a pulse oximeter's waveform into pulse and respiration. Not a medical device or an apnoea alarm."""

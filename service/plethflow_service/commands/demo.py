"""`plethflow demo`."""

import asyncio
import itertools
import logging
import os
import socket
import sys
import tempfile
import threading
import webbrowser
from typing import Any

import click
from pydantic import SecretStr
from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Column, Table

from plethflow import InputError, Settings
from plethflow.serving import prepare
from plethflow_client import Rest
from plethflow_service.commands.demo_ward import DISCHARGED, SAMPLE_RATE, WARD, play, record_a_night
from plethflow_service.commands.options import until_stopped
from plethflow_service.commands.wording import rate
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import logger

HOST = "127.0.0.1"
LOG_EVERY = 5  # seconds between tables, where the output is not a terminal


@click.command()
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, envvar="PLETHFLOW_PORT", help="0 takes a free one."
)
@click.option("--browser/--no-browser", default=True, help="Open the dashboard, if this machine has a desktop.")
def demo(port: int, browser: bool) -> None:
    """Run a server with simulated patients, and show their rates. Its record goes when it stops."""
    from plethflow_service.server.runner import running

    _check_port(port)
    logger.setLevel(logging.ERROR)  # whoever is refused is told why, and a line here would tear the table
    click.echo("Starting a server with simulated patients. None of this is a recording of a person.")
    with until_stopped(), tempfile.TemporaryDirectory(prefix="plethflow-demo-") as folder:
        prepare(Settings(SAMPLE_RATE))  # here rather than on the server's thread, so that Ctrl-C can break in
        # The defaults alone: settings in the environment are for `serve`, and could point at real patients' cluster.
        config = Config.model_construct(host=HOST, port=port, data=SecretStr(folder), device_share=1.0)
        with running(config) as server:
            click.echo(f"The dashboard is at {server.url}/ (Ctrl-C stops the demo)")
            click.echo(f"To see a night summed up, choose Review there, and then {WARD[0].stream}.")
            if browser and _has_desktop():
                threading.Thread(target=webbrowser.open, args=(f"{server.url}/",), daemon=True).start()
            asyncio.run(_run_ward(server.url))
    click.echo("Stopped.")


def _check_port(port: int) -> None:
    """Before the kernels are compiled, so that nobody waits a minute for a refusal."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as fault:
        raise InputError(
            f"port {port} is taken or not allowed ({os.strerror(fault.errno or 0)}); stop what is using it, "
            "or choose another with --port or PLETHFLOW_PORT"
        ) from fault


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


async def _run_ward(url: str) -> None:
    await asyncio.gather(_show_rates(url), *(play(patient, url) for patient in WARD), record_a_night(DISCHARGED, url))


async def _show_rates(url: str) -> None:
    console = Console()
    async with Rest(url) as rest:
        with Live(console=console, auto_refresh=False, transient=not console.is_terminal) as live:
            for second in itertools.count():
                await asyncio.sleep(1)
                table = _table({summary["stream"]: summary for summary in await rest.streams()})
                if console.is_terminal:
                    live.update(table, refresh=True)
                elif second % LOG_EVERY == 0:
                    console.print(table)


def _table(streams: dict[str, Any]) -> Table:
    """The simulated patients, and any stream that was sent from outside."""
    rates = (Column(header, justify="right") for header in ("Pulse", "Breaths"))
    table = Table(
        "Stream",
        "Patient",
        *rates,
        Column("Status", min_width=12),
        title="Simulated patients: rates per minute",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    descriptions = {patient.stream: patient.description for patient in WARD}
    for name, summary in streams.items():
        if name == DISCHARGED.stream:
            continue
        vitals = (summary["state"] == "live" and summary["vitals"]) or {}
        shown = rate(vitals.get("pulse_rate")), rate(vitals.get("respiration_rate"))
        table.add_row(name, descriptions.get(name, "not from the demo"), *shown, vitals.get("status", summary["state"]))
    return table

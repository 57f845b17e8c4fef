"""`plethflow serve`. Its flags are the fields of `Config`."""

import logging
import os
from typing import Any

import click
from pydantic import ValidationError

from plethflow.errors import InputError
from plethflow_service.protocol.refusal import explain
from plethflow_service.runtime.config import Config


def _flags() -> list[click.Parameter]:
    flags: list[click.Parameter] = []
    for name, field in Config.model_fields.items():
        default = f"  [default: {field.default}]" if field.default else ""
        kind: dict[str, Any] = {"is_flag": True} if field.annotation is bool else {"metavar": "VALUE"}
        flag = f"--{name.replace('_', '-')}"
        flags.append(click.Option([flag], default=None, help=f"{field.description}{default}", **kind))
    return flags


@click.command(params=_flags())
def serve(**flags: Any) -> None:
    """Run the server.

    Each flag can also be set in the environment: --max-streams is PLETHFLOW_MAX_STREAMS.
    """
    from plethflow_service.runtime.telemetry import log_to_stdout
    from plethflow_service.server.runner import Server

    try:
        config = Config(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as fault:
        raise InputError(explain(fault.errors())) from None
    log_to_stdout(config.log_level)
    server = Server(config)
    server.run()
    logging.shutdown()
    if isinstance(server.failure, InputError):
        click.ClickException(str(server.failure)).show()
    # Taking the interpreter down in order would take seconds, or wait for the compiler.
    os._exit(server.failure is not None)

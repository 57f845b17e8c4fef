"""Options that several commands share: the separation's settings, and which server to talk to."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, get_args, get_type_hints

import click

from plethflow import InputError, Settings
from plethflow.serving import SAMPLE_RATE_RANGE, Method
from plethflow_client import ClientError

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


settings_options = _together(
    click.option("--lag", type=float, default=2.0, metavar="SECONDS", help="How far output trails input, 0.5 to 10."),
    click.option("--method", type=click.Choice(get_args(Method)), default="kalman", help="The live method."),
    click.option("--motion", is_flag=True, help="Also take out rhythmic movement."),
    click.option("--denoise", is_flag=True, help="Also pass the pulse through the projective filter."),
    click.option(
        "--age",
        type=click.Choice(get_args(get_type_hints(Settings)["age"])),
        default="any",
        help="Which rhythms to expect. A newborn is under a year old.",
    ),
)

patient_option = click.option("--patient", metavar="REFERENCE", help="A FHIR reference, such as Patient/123.")


def _check_speed(_: click.Context, __: click.Parameter, speed: float) -> float:
    if not speed >= 0:
        raise InputError("--speed must be 0 or more")
    return speed


speed_option = click.option(
    "--speed",
    type=float,
    default=1.0,
    callback=_check_speed,
    help="For a recording, times real time; 0 is as fast as the server takes it.",
)


def check_settings(choices: dict[str, Any]) -> None:
    """So that a refusal waits for neither a source nor a server."""
    Settings(SAMPLE_RATE_RANGE[0], **choices)


server_options = _together(
    click.option(
        "--url",
        multiple=True,
        default=["http://127.0.0.1:8000"],
        envvar="PLETHFLOW_URL",
        show_envvar=True,
        metavar="URL",
        help="The server. Repeat it for the nodes of a cluster.",
    ),
    click.option(
        "--token",
        envvar="PLETHFLOW_TOKEN",
        show_envvar=True,
        metavar="TOKEN",
        help="Better set in the environment, where other users of this machine cannot see it.",
    ),
)


def _interrupt_once(*_: object) -> None:
    """Supervisors often signal both a process and its group, and the second must not break into the tidying up."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block quietly, and a server's refusal ends it with a message."""
    before = signal.signal(signal.SIGTERM, _interrupt_once)
    try:
        yield
    except KeyboardInterrupt:
        pass
    except ClientError as refusal:
        mend = " (here: set PLETHFLOW_TOKEN or give --token)" if refusal.code == "unauthorized" else ""
        raise click.ClickException(f"{refusal}{mend}") from refusal
    finally:
        signal.signal(signal.SIGTERM, before)

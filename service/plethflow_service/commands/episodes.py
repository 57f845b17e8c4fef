"""`plethflow episodes`."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

import click

from plethflow_client import ClientError
from plethflow_client.blocking import Rest
from plethflow_client.messages import PASSING_ERRORS
from plethflow_service.commands.options import server_options, until_stopped
from plethflow_service.commands.wording import clock
from plethflow_service.protocol.encoding import to_json

Value = TypeVar("Value")


def ask_any(urls: Sequence[str], token: str | None, ask: Callable[[Rest], Value]) -> Value:
    """Any node of a cluster answers for any episode, so the first that can does."""
    for url in urls[:-1]:
        try:
            with Rest(url, token=token) as rest:
                return ask(rest)
        except ClientError as fault:
            if fault.code not in ("unreachable", *PASSING_ERRORS):
                raise
    with Rest(urls[-1], token=token) as rest:
        return ask(rest)


@click.command()
@click.option("--stream", metavar="NAME", help="Only this stream's, or those of a pattern such as 'icu-*'.")
@click.option("--patient", metavar="REFERENCE", help="Only this patient's, such as Patient/123.")
@click.option("--search", metavar="TEXT", help="Only those with this in their stream, label, patient or id.")
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), help="Only those that ran on this day, in local time.")
@click.option("--limit", type=click.IntRange(1), help="Only this many, the newest.")
@click.option("--json", "as_json", is_flag=True, help="Print each as a line of JSON.")
@server_options
def episodes(day: datetime | None, as_json: bool, url: tuple[str, ...], token: str | None, **search: Any) -> None:
    """List the episodes in a server's record, newest first."""
    with until_stopped():
        found = ask_any(url, token, lambda rest: rest.episodes(since=day, until=day and day + timedelta(1), **search))
        if as_json:
            for episode in found:
                click.echo(to_json(episode))
        elif found:
            rows = [("EPISODE", "STREAM", "START", "LENGTH", "STATE", "PATIENT"), *map(_row, found)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
        else:
            click.echo("The record has no such episode.", err=True)


def _row(episode: dict[str, Any]) -> tuple[str, ...]:
    start = f"{datetime.fromisoformat(episode['start_time']).astimezone():%Y-%m-%d %H:%M:%S %Z}"
    length = clock(episode["count"] / episode["settings"]["sample_rate"])
    state = episode["state"] + (" replay" if episode["replay"] else "")
    return episode["episode"], episode["stream"], start, length, state, episode["patient"] or ""

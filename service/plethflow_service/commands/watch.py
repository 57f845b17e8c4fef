"""`plethflow watch`."""

from collections.abc import Iterator
from typing import Any

import click

from plethflow_client.blocking import Subscriber
from plethflow_service.commands.options import server_options, until_stopped
from plethflow_service.commands.wording import clock, rate
from plethflow_service.encoding import DEFAULT_SIGNALS, choose_signals, to_json

STATES = {
    "waiting": "Waiting for a device.",
    "live": "Live.",
    "stalled": "Stalled: no samples are coming.",
    "disconnected": "The device has disconnected, and may resume.",
    "ended": "The episode has ended.",
}


@click.command()
@click.argument("stream")
@click.option("--json", "as_json", is_flag=True, help="Print each message as a line of JSON, with its signals.")
@click.option("--signals", default=",".join(DEFAULT_SIGNALS), metavar="NAMES", help="The signals for --json.")
@click.option("--from", "start", type=click.IntRange(0), metavar="INDEX", help="Replay the history from this sample.")
@click.option("--once", is_flag=True, help="Exit when an episode ends.")
@server_options
def watch(
    stream: str, as_json: bool, signals: str, start: int | None, once: bool, url: tuple[str, ...], token: str | None
) -> None:
    """Follow a stream, printing its rates each second."""
    names = choose_signals(signals)
    episode: dict[str, Any] = {}
    followed = False  # an episode that was over before we came does not count
    with until_stopped(), Subscriber(url, stream, signals=names if as_json else (), start=start, token=token) as feed:
        for message in feed:
            if message["type"] == "episode":
                episode = message
            for line in [to_json(message).decode()] if as_json else _in_words(message, episode):
                click.echo(line)
            over = message.get("state") in ("ended", "waiting")
            if once and over and followed:
                break
            followed = followed or (message["type"] in ("state", "output") and not over)


def _in_words(message: dict[str, Any], episode: dict[str, Any]) -> Iterator[str]:
    match message["type"]:
        case "state":
            yield STATES.get(message["state"], message["state"])
        case "episode":
            yield f"Episode {message['episode']}: {message['sample_rate']:g} Hz, {message['lag']:g} s behind the input."
        case "warning":
            yield f"Warning: {message['message']}"
        case "lost":
            yield f"Lost {message['count'] / episode['sample_rate']:.1f} s of output, which the server no longer has."
        case "output":
            for entry in message["vitals"]:
                pulse, breathing = (
                    f"{rate(entry[f'{name}_rate']):>3}/min (quality {entry[f'{name}_quality']:.2f})"
                    for name in ("pulse", "respiration")
                )
                time = clock(entry["index"] / episode["sample_rate"])
                yield f"{time}  pulse {pulse}  breathing {breathing}  {entry['status']}"

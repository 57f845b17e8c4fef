"""`plethflow watch`."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import click

from plethflow.serving import WITHHELD
from plethflow_client import Subscriber
from plethflow_client.messages import READINGS_LAST_SECONDS
from plethflow_service.commands.options import server_options
from plethflow_service.commands.sending import run_until_stopped
from plethflow_service.commands.wording import clock, rate
from plethflow_service.protocol.encoding import DEFAULT_SIGNALS, choose_signals, to_json

STATES = {
    "waiting": "Waiting for a device.",
    "live": "Live.",
    "stalled": "Stalled: no samples are coming.",
    "disconnected": "The device has disconnected, and may resume.",
    "ended": "The episode has ended.",
}
NOTICES = {
    "device_lost": "device lost",
    "no_signal": "no signal",
    "no_breathing": "no breathing seen",
    "rate_mismatch": "samples come at another rate than declared",
    "samples_lost": "acknowledged samples are missing from the record",
}
MEASURES = {"pulse_rate": "pulse", "respiration_rate": "breathing", "spo2": "the device's SpO2"}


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
    """Follow a stream, printing its rates each second, and its notices."""
    names = choose_signals(signals)

    async def follow() -> None:
        view = View()
        followed = False  # an episode that was over before we came does not count
        async with Subscriber(url, stream, signals=names if as_json else (), start=start, token=token) as feed:
            async for message in feed:
                words = list(view.take(message))
                for line in [to_json(message).decode()] if as_json else words:
                    click.echo(line)
                over = message.get("state") in ("ended", "waiting")
                if once and over and followed:
                    break
                followed = followed or (message["type"] in ("state", "output") and not over)

    run_until_stopped(follow())


class View:
    """A stream's messages in words. Under a rate mismatch it takes the rates, which are wrong, out of the message."""

    def __init__(self) -> None:
        self._rate = 1.0
        self._mismatch = False
        self._readings: list[dict[str, Any]] = []  # they run ahead of the output
        self._notices: dict[str, dict[str, Any]] = {}

    def take(self, message: dict[str, Any]) -> Iterator[str]:
        match message["type"]:
            case "state":
                yield STATES.get(message["state"], message["state"])
            case "episode":
                self._rate, self._mismatch, self._readings = message["sample_rate"], False, []
                replay = " It is a replay of a recording." if message.get("replay") else ""
                yield f"Episode {message['episode']}: {self._rate:g} Hz, {message['lag']:g} s behind the input.{replay}"
            case "warning":
                # A mismatch that has outlasted a lost link is told again.
                if message["code"] in ("rate_mismatch", "rate_restored", "link_restored"):
                    self._mismatch = message["code"] == "rate_mismatch"
                yield f"Warning: {message['message']}"
            case "lost":
                yield f"Lost {message['count'] / self._rate:.1f} s of output, which the server no longer has."
            case "readings":
                self._readings.append(message)
            case "notices":
                yield from self._notice_news({each["id"]: each for each in message["notices"]})
            case "output":
                for entry in message["vitals"]:
                    yield self._vitals(entry)

    def _vitals(self, entry: dict[str, Any]) -> str:
        if self._mismatch:
            entry |= {**WITHHELD, "status": "poor_signal"}  # as in a stream's summary
        pulse, breathing = (
            f"{rate(entry[f'{name}_rate']):>3}/min (quality {entry[f'{name}_quality']:.2f})"
            for name in ("pulse", "respiration")
        )
        status = "rate_mismatch" if self._mismatch else entry["status"]
        time, spo2 = clock(entry["index"] / self._rate), self._spo2(entry["index"])
        rhythm = "  irregular pulse" if entry.get("irregular") else ""  # an older server does not say
        return f"{time}  pulse {pulse}  breathing {breathing}  {status}{spo2}{rhythm}"

    def _spo2(self, index: int) -> str:
        while len(self._readings) > 1 and self._readings[1]["index"] <= index:
            del self._readings[0]
        if not self._readings:
            return ""
        fresh = 0 <= index - self._readings[0]["index"] < READINGS_LAST_SECONDS * self._rate
        return f"  device's SpO2 {rate(self._readings[0]['spo2'] if fresh else None)}%"

    def _notice_news(self, notices: dict[str, dict[str, Any]]) -> Iterator[str]:
        for name, notice in notices.items():
            if (line := _notice_line(notice)) != (name in self._notices and _notice_line(self._notices[name])):
                yield line
        for name in self._notices.keys() - notices.keys():
            yield f"Notice cleared: {_subject(self._notices[name])}."
        self._notices = notices


def _subject(notice: dict[str, Any]) -> str:
    if notice["kind"] == "limit":
        return f"{MEASURES.get(notice['measure'], notice['measure'])} is past its {notice['side']} limit"
    return NOTICES.get(notice["kind"], str(notice["kind"]))


def _notice_line(notice: dict[str, Any]) -> str:
    since, until = (
        time and f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M:%S}"
        for time in (notice["since"], notice["until"])
    )
    span = f"from {since} until {until}" if until else f"since {since}"
    return f"Notice: {_subject(notice)}, {span}{'; acknowledged' if notice['acknowledged'] else ''}."

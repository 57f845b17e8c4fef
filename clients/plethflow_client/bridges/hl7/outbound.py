"""Each bed's rates at intervals, for a hospital's system."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any

from plethflow_client.bridges.events import Tell
from plethflow_client.bridges.hl7.courier import Courier
from plethflow_client.bridges.hl7.writing import Rates
from plethflow_client.errors import ClientError
from plethflow_client.messages import PASSING_ERRORS
from plethflow_client.rest import Rest


class Rounds:
    """From each look at the server's streams, the rates to report. No I/O.

    With no `patterns`, every stream but the replays, since a recording does not belong in anyone's chart.
    """

    def __init__(self, patterns: Sequence[str] = ()) -> None:
        self._patterns = patterns
        self._last: dict[str, dict[str, Any]] = {}

    def take(self, summaries: list[dict[str, Any]] | None, now: datetime) -> Iterator[Rates]:
        """`summaries` is None if the server did not answer. A bed that has ended or gone gets one last blank."""
        last = self._last
        if summaries is not None:
            self._last = {each["stream"]: each for each in summaries if self._wants(each)}
        for stream, before in last.items():
            after = self._last.get(stream)
            if summaries is None or after is None or _blank(after, now) != _blank(before, now):
                yield _blank(before, now)
        for summary in self._last.values() if summaries else ():
            rates = _blank(summary, now)
            if (vitals := summary["vitals"]) and summary["state"] == "live" and not summary["warning"]:
                taken = datetime.fromisoformat(summary["time"]) if summary.get("time") else now
                rates = replace(
                    rates, time=taken, pulse_rate=vitals["pulse_rate"], respiration_rate=vitals["respiration_rate"]
                )
            yield rates

    def _wants(self, summary: dict[str, Any]) -> bool:
        if summary["state"] == "ended":
            return False
        if summary.get("replay"):
            return summary["stream"] in self._patterns
        return not self._patterns or any(fnmatchcase(summary["stream"], pattern) for pattern in self._patterns)


def _blank(summary: dict[str, Any], now: datetime) -> Rates:
    return Rates(summary["stream"], summary["patient"], now, replay=bool(summary.get("replay")))


async def report_rates(
    urls: Sequence[str], token: str | None, rounds: Rounds, courier: Courier, interval: float, tell: Tell
) -> None:
    """For ever. The rounds keep to the clock, however long the receiver takes."""
    async with AsyncExitStack() as stack:
        nodes = [await stack.enter_async_context(Rest(url, token=token, timeout=5)) for url in urls]
        delivery, began, reached = asyncio.create_task(courier.run()), time.monotonic(), True
        stack.callback(delivery.cancel)
        while not delivery.done():
            summaries, why = await _look(nodes)
            if reached != (reached := summaries is not None):
                tell("The server answers again." if reached else f"Warning: {why}; sending blanks until it is back.")
            for rates in rounds.take(summaries, now := datetime.now(UTC)):
                courier.put(rates, now)
            await asyncio.wait([delivery], timeout=interval - (time.monotonic() - began) % interval)
        delivery.result()


async def _look(nodes: list[Rest]) -> tuple[list[dict[str, Any]] | None, str]:
    why = ""
    for node in nodes:
        try:
            return await node.streams(), ""
        except ClientError as fault:
            if fault.code not in PASSING_ERRORS | {"unreachable", "refused", "internal", "timeout"}:
                raise
            why = str(fault)
    return None, why

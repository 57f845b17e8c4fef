"""Every stream's last entry, which says all that the listing needs."""

import asyncio
import time

from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.mirror import state_after
from plethflow_service.cluster.reader import Reader
from plethflow_service.live.episode import clock_in, readings_in
from plethflow_service.live.summary import Summary
from plethflow_service.runtime.config import Config

LIFE = 0.001  # seconds for each stream, so that listing takes a fixed small share of a node's time


def sum_up(name: str, last: Entry, config: Config) -> Summary | None:
    if (state := state_after(last, time.time() - last.time, config)) == "waiting":
        return None
    count = max(0, last.received - (0 if state == "ended" else last.info.settings.lag_samples))
    noted = clock_in(last.notes, last.info), readings_in(last.notes)
    return Summary.of(name, last.info, state, last.vitals, last.warning, count, *noted)


class Listing:
    def __init__(self, broker: Broker, reader: Reader) -> None:
        self._broker, self._reader = broker, reader
        self._entries: dict[str, Entry] = {}
        self._expires, self._lock = 0.0, asyncio.Lock()

    async def entries(self) -> dict[str, Entry]:
        async with self._lock, self._broker.asking():
            if time.monotonic() >= self._expires:
                self._entries = await self._reader.last_of_each()
                self._expires = time.monotonic() + LIFE * len(self._entries)
            return self._entries

    def pause(self, least: float) -> float:
        """Seconds between the rounds of a task that reads it, which grow with the ward."""
        return max(least, 5 * LIFE * len(self._entries))

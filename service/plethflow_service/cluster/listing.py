"""Every stream's last record, which says all that the listing needs."""

import asyncio
import time

from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.mirror import state_after
from plethflow_service.cluster.reader import Reader
from plethflow_service.cluster.record import Record
from plethflow_service.config import Config
from plethflow_service.live.episode import clock_in, readings_in
from plethflow_service.live.summary import Summary

LIFE = 0.001  # seconds for each stream, so that listing takes a fixed small share of a node's time


def sum_up(name: str, last: Record, config: Config) -> Summary | None:
    if (state := state_after(last, time.time() - last.time, config)) == "waiting":
        return None
    count = max(0, last.received - (0 if state == "ended" else last.info.settings.lag_samples))
    noted = clock_in(last.notes, last.info), readings_in(last.notes)
    return Summary.of(name, last.info, state, last.vitals, last.warning, count, *noted)


class Listing:
    def __init__(self, broker: Broker, reader: Reader) -> None:
        self._broker, self._reader = broker, reader
        self._records: dict[str, Record] = {}
        self._expires, self._lock = 0.0, asyncio.Lock()

    async def records(self) -> dict[str, Record]:
        async with self._lock, self._broker.asking():
            if time.monotonic() >= self._expires:
                self._records = await self._reader.last_of_each()
                self._expires = time.monotonic() + LIFE * len(self._records)
            return self._records

    def pause(self, least: float) -> float:
        """Seconds between the rounds of a task that reads it, which grow with the ward."""
        return max(least, 5 * LIFE * len(self._records))

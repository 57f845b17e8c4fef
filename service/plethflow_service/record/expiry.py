"""Erasing what is older than the record keeps, unless that is far more than usual, as when the clock is wrong."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

from plethflow_service.record import erasing
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.store import Store
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import Metrics, audit, log

HOUR, DAY = 3600, 86_400
EVERY = 600.0  # seconds
USUAL_SHARE = 0.1  # of the time that the record keeps, or an hour if that is more: the most that goes at once
NEVER = -1e18

OnErased = Callable[[str, str], None]  # is given the stream and the id of each episode that has gone altogether


class _Ages(NamedTuple):
    oldest: float | None  # when the first to expire was stored
    looked: float | None  # when expiry last ran, or else when anything was last stored


class Expiry:
    def __init__(self, store: Store, config: Config, metrics: Metrics, on_erased: OnErased) -> None:
        self._store, self._metrics, self._on_erased = store, metrics, on_erased
        self._keep, self._allowed = config.keep_days * DAY, config.expire_before
        self.warning: str | None = None

    async def run(self) -> None:
        while True:
            try:
                await self.look(time.time())
            except RecordError as fault:
                log("expiry_failed", logging.WARNING, reason=str(fault))
            await asyncio.sleep(min(EVERY, max(0.1, self._keep / 4)))

    async def look(self, now: float) -> None:
        self.warning = self._doubt(await self._store.read(_ages), now)
        self._metrics.expiry_waiting.set(self.warning is not None)
        if self.warning is None:
            await expire(self._store, now - self._keep, self._on_erased)
            await self._store.write(_finish, now)
        else:
            log("expiry_waiting", logging.ERROR, reason=self.warning)
            await expire(self._store, NEVER, self._on_erased)  # which finishes what an admin began to erase

    def _doubt(self, ages: _Ages, now: float) -> str | None:
        before, usual = now - self._keep, max(HOUR, USUAL_SHARE * self._keep)
        if ages.oldest is None or ages.oldest >= before:
            return None
        # A young record can go whole without being long overdue, so a leap since the last look counts too.
        leap = max(before - ages.oldest, now - (ages.looked or now))
        if leap <= usual or (self._allowed is not None and before <= self._allowed.timestamp() + max(DAY, usual)):
            return None
        today, until = (f"{datetime.fromtimestamp(each, UTC):%Y-%m-%dT%H:%MZ}" for each in (now, before))
        return (
            f"expiry waits, since it would erase {leap / DAY:.1f} days at once: all that was stored before {until}. "
            f"If it is really {today} and --keep-days is right, start the server with --expire-before {until}"
        )


async def expire(store: Store, before: float, on_erased: OnErased) -> None:
    """Age counts from when a part was stored, so a replay of an old file is kept as long as the rest."""
    whole, parts = await store.read(_expired, before)
    for episode, stream in whole:
        await erasing.delete(store, episode)
        on_erased(stream, episode)
        audit("expired", stream=stream, episode=episode)
    for episode, stream in parts:
        first = await store.erase(_move_start, episode, before)
        await erasing.delete_blocks(store, episode, first)
        audit("expired", stream=stream, episode=episode, before=first)
    if whole or parts:
        await erasing.clear_traces(store)


_FIRST_STORED = "SELECT stored FROM vitals WHERE episode = episodes.id ORDER BY start LIMIT 1"


def _ages(database: Database) -> _Ages:
    ended = "CASE WHEN reason IS NOT NULL THEN stored END"
    [(first, first_end, newest)] = database.run(
        f"SELECT min(({_FIRST_STORED})), min({ended}), max(stored) FROM episodes WHERE erasing = 0"
    )
    [(looked,)] = database.run("SELECT max(time) FROM plethflow_expiry")
    return _Ages(min((each for each in (first, first_end) if each is not None), default=None), looked or newest)


def _finish(database: Database, now: float) -> None:
    database.run("UPDATE plethflow_expiry SET time = ?", now)
    # One may have been written just after its episode was erased. In a cluster, a notice may also come first.
    for table, column in (("notices", "stored"), ("marks", "made")):
        database.run(f"DELETE FROM {table} WHERE {column} < ? AND episode NOT IN (SELECT id FROM episodes)", now - HOUR)


def _expired(database: Database, before: float) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    over = "(erasing = 1 OR reason IS NOT NULL AND stored < ?)"
    whole = database.run(f"SELECT id, stream FROM episodes WHERE {over}", before)
    parts = database.run(f"SELECT id, stream FROM episodes WHERE NOT {over} AND ({_FIRST_STORED}) < ?", before, before)
    return [(episode, stream) for episode, stream in whole], [(episode, stream) for episode, stream in parts]


def _move_start(database: Database, episode: str, before: float) -> int:
    """Up to the first block that is kept. A later one may look older, if the clock was behind when it was stored."""
    query = "SELECT start FROM vitals WHERE episode = ? AND stored >= ? ORDER BY start LIMIT 1"
    kept = database.run(query, episode, before)
    [(first,)] = kept or database.run("SELECT coalesce(max(stop), 0) FROM vitals WHERE episode = ?", episode)
    database.run("UPDATE episodes SET start = ? WHERE id = ? AND start < ?", first, episode, first)
    database.run("DELETE FROM marks WHERE episode = ? AND place < ?", episode, first)
    database.run("DELETE FROM notices WHERE episode = ? AND stored < ?", episode, before)
    in_force = "SELECT max(place) FROM anchors WHERE episode = ? AND place <= ?"
    database.run(f"DELETE FROM anchors WHERE episode = ? AND place < ({in_force})", episode, episode, first)
    return int(first)

"""Erasing an episode, and what is older than the record keeps. Both go in small steps, with commits in between."""

import asyncio
import logging
import time
from collections.abc import Callable

from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.schema import TABLES_OF_EPISODES
from plethflow_service.record.store import Store
from plethflow_service.runtime.telemetry import audit, log

DAY = 86_400
EXPIRE_EVERY = 600.0  # seconds
BLOCKS_AT_A_TIME = 200
EVERYTHING = 1 << 62
TABLES_WITH_NAMES = ("episodes", "marks")  # the rest hold no patient and no free text, and are too large to rewrite


async def erase(store: Store, episode: str) -> None:
    await _erase(store, episode)
    await _clear_traces(store)


async def keep_expiring(store: Store, days: float, on_erased: Callable[[str, str], None]) -> None:
    """`on_erased` is given the stream and the id of each episode that has gone altogether."""
    while True:
        try:
            await expire(store, time.time() - days * DAY, on_erased)
        except RecordError as fault:
            log("expiry_failed", logging.WARNING, reason=str(fault))
        await asyncio.sleep(min(EXPIRE_EVERY, max(0.1, days * DAY / 4)))


async def expire(store: Store, before: float, on_erased: Callable[[str, str], None]) -> None:
    """Age counts from when a part was stored, so a replay of an old file is kept as long as the rest."""
    whole, parts = await store.write(_expired, before)
    for episode, stream in whole:
        await _erase(store, episode)
        on_erased(stream, episode)
        audit("expired", stream=stream, episode=episode)
    for episode, stream in parts:
        first = await store.write(_move_start, episode, before)
        while await store.write(_delete_blocks, episode, first):
            pass
        audit("expired", stream=stream, episode=episode, before=first)
    if whole or parts:
        await _clear_traces(store)


async def _clear_traces(store: Store) -> None:
    try:
        await store.write(lambda database: database.rewrite(*TABLES_WITH_NAMES))
    finally:  # on a disk too full for that, this makes the room
        await store.shrink()


async def _erase(store: Store, episode: str) -> None:
    """It is hidden first. If the server stops part way, the next expiry finishes the work."""
    await store.write(lambda database: database.run("UPDATE episodes SET erasing = 1 WHERE id = ?", episode))
    while await store.write(_delete_blocks, episode, EVERYTHING):
        pass
    await store.write(_delete_rest, episode)


def _expired(database: Database, before: float) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    # A notice may have been written just after its episode was erased. In a cluster, it may also come first.
    database.run(
        "DELETE FROM notices WHERE stored < ? AND episode NOT IN (SELECT id FROM episodes)", time.time() - 3600
    )
    over = "(erasing = 1 OR reason IS NOT NULL AND stored < ?)"
    oldest = "SELECT stored FROM vitals WHERE episode = episodes.id ORDER BY start LIMIT 1"
    whole = database.run(f"SELECT id, stream FROM episodes WHERE {over}", before)
    parts = database.run(f"SELECT id, stream FROM episodes WHERE NOT {over} AND ({oldest}) < ?", before, before)
    return [(episode, stream) for episode, stream in whole], [(episode, stream) for episode, stream in parts]


def _move_start(database: Database, episode: str, before: float) -> int:
    [(first,)] = database.run(
        "SELECT coalesce(max(stop), 0) FROM vitals WHERE episode = ? AND stored < ?", episode, before
    )
    database.run("UPDATE episodes SET start = ? WHERE id = ? AND start < ?", first, episode, first)
    database.run("DELETE FROM marks WHERE episode = ? AND place < ?", episode, first)
    database.run("DELETE FROM notices WHERE episode = ? AND stored < ?", episode, before)
    in_force = "SELECT max(place) FROM anchors WHERE episode = ? AND place <= ?"
    database.run(f"DELETE FROM anchors WHERE episode = ? AND place < ({in_force})", episode, episode, first)
    return int(first)


def _delete_blocks(database: Database, episode: str, until: int) -> bool:
    """Some of those that end by `until`. Returns whether there are more."""
    query = f"SELECT stop FROM vitals WHERE episode = ? AND stop < ? ORDER BY start LIMIT 1 OFFSET {BLOCKS_AT_A_TIME}"
    further = database.run(query, episode, until)
    stop = further[0][0] if further else until
    for table in ("waves", "vitals", "readings"):
        database.run(f"DELETE FROM {table} WHERE episode = ? AND start < ? AND stop <= ?", episode, stop, stop)
    return bool(further)


def _delete_rest(database: Database, episode: str) -> None:
    for table in TABLES_OF_EPISODES:
        database.run(f"DELETE FROM {table} WHERE episode = ?", episode)
    database.run("DELETE FROM episodes WHERE id = ?", episode)

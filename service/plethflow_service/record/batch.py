"""What one commit writes. A later row replaces an earlier with the same key, so what waits for a disk stays small."""

import sys
import time
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import orjson

from plethflow import Result
from plethflow_service.live.clock import Anchor, time_at
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record import blocks
from plethflow_service.record.database import Database, Row
from plethflow_service.record.episodes import Mark
from plethflow_service.ward.bed import BED_JSON, Bed, Notice


class SqlTable(NamedTuple):
    """`rising` is a column that never falls, which keeps a slow node of a cluster from undoing a quicker one's work."""

    name: str
    key: tuple[str, ...]
    rest: tuple[str, ...]
    rising: str | None = None

    def upsert(self, database: Database, rows: list[Row]) -> None:
        changes = ", ".join(f"{column} = excluded.{column}" for column in self.rest)
        guard = f"WHERE excluded.{self.rising} >= {self.name}.{self.rising}" if self.rising else ""
        on_conflict = f"ON CONFLICT ({', '.join(self.key)}) DO UPDATE SET {changes} {guard}"
        database.insert(f"{self.name} ({', '.join(self.key + self.rest)})", rows, on_conflict)

    def delete(self, database: Database, keys: list[Row]) -> None:
        for at in range(0, len(keys), 100):
            some, match = keys[at : at + 100], " AND ".join(f"{column} = ?" for column in self.key)
            database.run(f"DELETE FROM {self.name} WHERE {' OR '.join([f'({match})'] * len(some))}", *chain(*some))


_EPISODE_COLUMNS = ("stream", "patient", "info", "notes", "start_time", "last_time", "reason", "stop", "stored")
EPISODES = SqlTable("episodes", ("id",), _EPISODE_COLUMNS)
WAVES = SqlTable("waves", ("episode", "start"), ("stop", "data"))
VITALS = SqlTable("vitals", ("episode", "start"), ("stop", "stored", "data", "manifest"))
READINGS = SqlTable("readings", ("episode", "start"), ("stop", "data"))
ANCHORS = SqlTable("anchors", ("episode", "place"), ("time",))
NOTICES = SqlTable("notices", ("episode", "id"), ("body", "rank", "stored"), rising="rank")
BEDS = SqlTable("beds", ("stream",), ("body", "stored"))
MARKS = SqlTable("marks", ("episode", "id"), ("place", "text", "who", "made"))
CHECKPOINTS = SqlTable("checkpoints", ("episode", "place"), ("state",))


def _json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_UTC_Z).decode()


class Batch:
    def __init__(self) -> None:
        self.rows: dict[SqlTable, dict[Row, Row | None]] = {}  # by key; None deletes
        self.journal: dict[str, list[Row]] = {}  # by episode
        self.erased: set[str] = set()  # episodes to hide again, for expiry to delete
        self.size = 0  # about how many bytes of blocks
        self._needed_from: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self.rows or self.journal or self.erased)

    def put(self, table: SqlTable, *row: Any) -> None:
        self.rows.setdefault(table, {})[row[: len(table.key)]] = row

    def drop(self, table: SqlTable, *key: Any) -> None:
        self.rows.setdefault(table, {})[key] = None

    def put_episode(
        self, stream: str, info: EpisodeInfo, count: int, clock: Sequence[Anchor], notes: dict[str, Any]
    ) -> None:
        last = time_at(clock or [Anchor(0, info.start_time)], count, info.settings.sample_rate)
        times = info.start_time.timestamp(), last.timestamp()
        described = stream, info.patient, info.to_json().decode(), _json(notes)
        self.put(EPISODES, info.id, *described, *times, notes.get("reason"), count, time.time())
        for anchor in clock:
            self.put(ANCHORS, info.id, anchor.index, anchor.time.timestamp())

    def put_output(self, episode: str, result: Result, first: int = 0, until: int = sys.maxsize) -> None:
        end, size = min(until, result.index + len(result)), blocks.block_size(result.sample_rate)
        for start in range(max(first, result.index), end, size):
            stop = min(end, start + size)
            self.put(WAVES, episode, start, stop, waves := blocks.pack_waves(result, start, stop))
            self.put(VITALS, episode, start, stop, time.time(), *blocks.pack_vitals(result.vitals, start, stop))
            self.size += len(waves)

    def put_readings(self, episode: str, rows: bytes) -> None:
        if len(table := blocks.readings_table(rows)):
            self.put(READINGS, episode, int(table[0, 0]), int(table[-1, 0]) + 1, blocks.pack_readings(table))

    def put_mark(self, episode: str, mark: Mark) -> None:
        self.put(MARKS, episode, mark.id, mark.index, mark.text, mark.who, mark.made.timestamp())

    def put_bed(self, bed: Bed, changed: list[Notice]) -> None:
        if bed.is_listed:
            self.put(BEDS, bed.stream, BED_JSON.dump_json(bed).decode(), time.time())
        else:
            self.drop(BEDS, bed.stream)
        for notice in changed:
            self.put(NOTICES, notice.episode, notice.id, _json(notice), notice.rank, time.time())

    def trim_journal(self, episode: str, needed_from: float) -> None:
        self._needed_from[episode] = needed_from
        if kept := [row for row in self.journal.pop(episode, ()) if row[1] >= needed_from]:
            self.journal[episode] = kept

    def absorb(self, later: "Batch") -> None:
        for table, rows in later.rows.items():
            self.rows.setdefault(table, {}).update(rows)
        for episode, entries in later.journal.items():
            self.journal.setdefault(episode, []).extend(entries)
        for episode, needed_from in later._needed_from.items():
            self.trim_journal(episode, needed_from)
        self.erased |= later.erased
        self.size += later.size

    def write(self, database: Database) -> None:
        """To be called in a transaction."""
        for table, rows in sorted(self.rows.items(), key=lambda item: item[0].name):  # one order, against deadlocks
            table.upsert(database, [row for row in rows.values() if row is not None])
            table.delete(database, [key for key, row in rows.items() if row is None])
        for episode in self.erased:
            database.run("UPDATE episodes SET erasing = 1 WHERE id = ?", episode)
        database.insert("journal", chain.from_iterable(self.journal.values()))

"""Making sure, in every write, that the record is still as this server left it.

A lock cannot do that. PostgreSQL's ends with the connection, so another server may come and go unseen, and a standby
or a backup that takes the database's place may lack commits that were acknowledged.
"""

import secrets
import time
from typing import Literal, NamedTuple

from plethflow_service.record.database import Database, RecordError

Change = Literal["unread", "overtaken", "behind"]
WORDS: dict[Change, str] = {
    "unread": "the record has yet to be read",
    "overtaken": "another server has written to the record",
    "behind": "the record has gone back to an earlier state",
}


class Stamp(NamedTuple):
    """A writer's last commit. Each writer's generation is above those before it, and its turn rises with each try."""

    generation: int = 0
    turn: int = 0
    writer: str = ""


class RecordChangedError(RecordError):
    """Nothing can be written until the server has taken the change in, and then given `found` to `Fence.accept`."""

    def __init__(self, change: Change, found: Stamp) -> None:
        super().__init__(WORDS[change])
        self.change, self.found = change, found


class Fence:
    """A cluster's nodes share the record, and bookmarks keep them apart, so each looks only at its own stamp."""

    def __init__(self, shared: bool) -> None:
        self._shared, self._writer, self._turn = shared, secrets.token_hex(8), 0
        self._expected = Stamp() if shared else None

    @property
    def is_set(self) -> bool:
        return self._expected is not None

    def accept(self, stamp: Stamp | None) -> None:
        """With None, the next write will ask for the record to be read."""
        self._expected = stamp

    def find(self, database: Database) -> Stamp:
        return _newest(database, self._writer) if self._shared else _newest(database)

    def check(self, database: Database) -> Stamp:
        found, expected = self.find(database), self._expected
        if expected is None:
            raise RecordChangedError("unread", found)
        if found == expected or (found.writer == self._writer and found > expected):  # an answer may have been lost
            return found
        is_later = found > expected if found.writer == expected.writer else found.generation >= expected.generation
        raise RecordChangedError("overtaken" if is_later and found.writer != self._writer else "behind", found)

    def advance(self, database: Database) -> Stamp:
        """To be called in a transaction. Returns what to `accept` once that is committed."""
        found, self._turn = self.check(database), self._turn + 1
        if found.writer == self._writer:
            database.run("UPDATE plethflow_writers SET turn = ? WHERE writer = ?", self._turn, self._writer)
            return found._replace(turn=self._turn)
        # The clock puts this one above even the writers that a record which has gone back no longer knows of.
        stamp = Stamp(max(_newest(database).generation + 1, time.time_ns() // 1000), self._turn, self._writer)
        if not self._shared:
            database.run("DELETE FROM plethflow_writers")
        database.insert("plethflow_writers (generation, turn, writer)", [stamp])
        return stamp


def _newest(database: Database, *writer: str) -> Stamp:
    query = f"SELECT generation, turn, writer FROM plethflow_writers {'WHERE writer = ?' * len(writer)}"
    rows = database.run(f"{query} ORDER BY generation DESC LIMIT 1", *writer)
    return Stamp(*rows[0]) if rows else Stamp()

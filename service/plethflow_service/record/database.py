"""What the record needs of a database. Statements have `?` for their values, and suit SQLite and PostgreSQL alike."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Row = Sequence[Any]
SCANNED_AT_A_TIME = 100  # rows


class RecordError(Exception):
    """The database or its disk failed. The text holds no credential."""


class PassingError(RecordError):
    """One that is no fault in the settings, such as a full disk, and so does not keep a server from starting."""


class Database(ABC):
    """One connection, for one thread at a time."""

    begin = "BEGIN"
    begin_snapshot = "BEGIN"  # for one that only reads, and sees no later commit
    shrinks_beside_commits = False  # whether any connection can shrink, while the one that writes goes on
    holds_erased = False  # whether a reader kept the last `shrink` from overwriting what was deleted

    @abstractmethod
    def run(self, statement: str, *values: Any) -> list[Row]: ...

    @abstractmethod
    def insert(self, into: str, rows: Iterable[Row], on_conflict: str = "") -> None: ...

    @abstractmethod
    def scan(self, query: str) -> Iterator[list[Row]]:
        """The rows, a few at a time. For a transaction."""

    @abstractmethod
    def define(self, statement: str) -> None:
        """Run a statement of the schema, which is written for SQLite."""

    @abstractmethod
    def has_table(self, name: str) -> bool: ...

    @abstractmethod
    def columns(self, table: str) -> list[str]: ...

    @abstractmethod
    def claim(self, shared: bool) -> None:
        """Become the connection that writes, and bring the schema up to date. Only a cluster's nodes can share."""

    @abstractmethod
    def shrink(self) -> bool:
        """Give back some of the space of what has been deleted. Returns whether there is more to do."""

    @abstractmethod
    def close(self) -> None:
        """It can be used again, and then connects afresh."""

    def needs_reopening(self) -> bool:
        """Whether something else has taken the place of what was claimed. Raises until that can be opened."""
        return False

    def make_room(self) -> None:  # noqa: B027
        """Find the room that deleting takes, if the disk is full. Not for a transaction."""

    def how_many_fit(self, size: int, most: int) -> int:
        """How many pieces of this size one transaction has the room to change: from 1 to `most`."""
        return most

    def require_room(self, size: int) -> None:  # noqa: B027
        """Fail early to write this many bytes, while there is still room to erase."""

    def rewrite(self, *tables: str) -> None:  # noqa: B027
        """Leave no stray copy of a row that was deleted from these, where that can be done. For a transaction."""

    @contextmanager
    def transaction(self, snapshot: bool = False) -> Iterator[None]:
        self.run(self.begin_snapshot if snapshot else self.begin)
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(RecordError):  # a failure may have ended the transaction already
                self.run("ROLLBACK")
            raise

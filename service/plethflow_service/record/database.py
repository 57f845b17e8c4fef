"""What the record needs of a database. Statements have `?` for their values, and suit SQLite and PostgreSQL alike."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Row = Sequence[Any]


class RecordError(Exception):
    """The database or its disk failed. The text holds no credential."""


class Database(ABC):
    """One connection, for one thread at a time."""

    begin = "BEGIN"
    shrinks_beside_commits = False  # whether any connection can shrink, while the one that writes goes on
    holds_erased = False  # whether a reader kept the last `shrink` from overwriting what was deleted

    @abstractmethod
    def run(self, statement: str, *values: Any) -> list[Row]: ...

    @abstractmethod
    def insert(self, into: str, rows: Iterable[Row], on_conflict: str = "") -> None: ...

    @abstractmethod
    def define(self, statement: str) -> None:
        """Run a statement of the schema, which is written for SQLite."""

    @abstractmethod
    def has_table(self, name: str) -> bool: ...

    @abstractmethod
    def has_column(self, table: str, name: str) -> bool: ...

    @abstractmethod
    def claim(self, shared: bool) -> None:
        """Become the connection that writes, and bring the schema up to date. Only a cluster's nodes can share."""

    @abstractmethod
    def shrink(self) -> bool:
        """Give back some of the space of what has been deleted. Returns whether there is more to do."""

    @abstractmethod
    def close(self) -> None: ...

    def require_room(self) -> None:  # noqa: B027
        """Fail early, while there is still room to erase."""

    def rewrite(self, *tables: str) -> None:  # noqa: B027
        """Leave no stray copy of a row that was deleted from these, where that can be done. For a transaction."""

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.run(self.begin)
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(RecordError):  # a failure may have ended the transaction already
                self.run("ROLLBACK")
            raise

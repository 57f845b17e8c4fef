"""The record in a folder."""

import itertools
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from plethflow.errors import InputError
from plethflow_service.record.database import Database, RecordError, Row
from plethflow_service.record.schema import check_version, migrate

FILE, LOCK = "record.db", "record.lock"
RESERVE, RESERVE_SHARE = 64 << 20, 0.02  # the less of these is left free on the disk
PAGES_AT_A_TIME = 1000
ROWS_AT_A_TIME = 256

_ON_CONNECTING = """
PRAGMA synchronous = FULL;  -- with NORMAL, a power cut can take the last commits
PRAGMA fullfsync = ON;  -- macOS's plain sync stops at the drive's cache
PRAGMA secure_delete = ON;
PRAGMA temp_store = MEMORY;  -- so that nothing is written outside the folder
PRAGMA journal_size_limit = 4194304;
"""


@contextmanager
def _translating() -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as fault:
        raise RecordError(getattr(fault, "strerror", None) or str(fault)) from fault


class Sqlite(Database):
    begin = "BEGIN IMMEDIATE"  # one that has begun by reading fails, without waiting, if another program writes

    def __init__(self, folder: Path) -> None:
        self._folder, self._held = folder.absolute(), ExitStack()

    @cached_property
    def _connection(self) -> sqlite3.Connection:
        address = f"{(self._folder / FILE).as_uri()}?mode=rw"
        connection = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        self._held.callback(connection.close)
        connection.executescript(_ON_CONNECTING)
        return connection

    def run(self, statement: str, *values: Any) -> list[Row]:
        with _translating():
            return self._connection.execute(statement, values).fetchall()

    def insert(self, into: str, rows: Iterable[Row], on_conflict: str = "") -> None:
        """Many rows to a statement: each statement has to win the interpreter's lock back from the streams."""
        remaining = iter(rows)
        with _translating():
            most_values = self._connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)  # 999 before SQLite 3.32
        while taken := list(itertools.islice(remaining, ROWS_AT_A_TIME)):
            while taken:
                fitting = min(len(taken), most_values // len(taken[0]))
                count = 1 << (fitting.bit_length() - 1)  # few sizes, so that the statements stay prepared
                marks = ",".join([f"({','.join('?' * len(taken[0]))})"] * count)
                self.run(f"INSERT INTO {into} VALUES {marks} {on_conflict}", *itertools.chain(*taken[:count]))
                del taken[:count]

    def define(self, statement: str) -> None:
        self.run(statement)

    def has_table(self, name: str) -> bool:
        return bool(self.run("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def has_column(self, table: str, name: str) -> bool:
        return bool(self.run("SELECT 1 FROM pragma_table_info(?) WHERE name = ?", table, name))

    def claim(self, shared: bool) -> None:
        from filelock import FileLock, Timeout  # not for an export's process, which only reads

        with _translating():
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            try:
                self._held.enter_context(FileLock(self._folder / LOCK, timeout=1, mode=0o600, thread_local=False))
            except Timeout:
                raise InputError(f"another server is using {self._folder}; stop it, or give --data another") from None
            if not (self._folder / FILE).exists():
                (self._folder / FILE).touch(0o600)  # SQLite gives its other files the same mode
        if not check_version(self):
            self.run("PRAGMA auto_vacuum = INCREMENTAL")
        self.run("PRAGMA journal_mode = WAL")
        with self.transaction():
            migrate(self)
        self._empty_log()  # the last server may have died just after erasing

    def require_room(self) -> None:
        with _translating():
            disk = shutil.disk_usage(self._folder)
        if disk.free < min(RESERVE, RESERVE_SHARE * disk.total):
            raise RecordError("the disk is full")

    def rewrite(self, *tables: str) -> None:
        """`secure_delete` misses the copy that a row leaves when it moves between pages, but clears a freed page."""
        for table in tables:
            self.run(f"CREATE TEMP TABLE kept AS SELECT * FROM {table}")
            self.run(f"DELETE FROM {table}")
            self.run(f"INSERT INTO {table} SELECT * FROM kept")
            self.run("DROP TABLE kept")

    def shrink(self) -> bool:
        [(before,)] = self.run("PRAGMA freelist_count")
        with _translating():
            self._connection.executescript(f"PRAGMA incremental_vacuum({PAGES_AT_A_TIME})")
        if 0 < self.run("PRAGMA freelist_count")[0][0] < before:
            return True
        self._empty_log()
        return False

    def _empty_log(self) -> None:
        """Until then, the log or the file still has the pages as they were. SQLite tells of a hindrance in a row."""
        self.run("PRAGMA busy_timeout = 200")  # a backup may be reading, and acknowledgements wait for this
        try:
            self.holds_erased = bool(self.run("PRAGMA wal_checkpoint(TRUNCATE)")[0][0])
        finally:
            self.run("PRAGMA busy_timeout = 5000")

    def close(self) -> None:
        self._held.close()

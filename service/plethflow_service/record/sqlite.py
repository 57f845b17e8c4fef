"""The record in a folder."""

import errno
import itertools
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from plethflow.errors import InputError
from plethflow_service.record.ballast import Ballast
from plethflow_service.record.database import SCANNED_AT_A_TIME, Database, PassingError, RecordError, Row
from plethflow_service.record.folder import MOVED, OpenFiles
from plethflow_service.record.schema import check_version, migrate

FILE, LOCK = "record.db", "record.lock"
RESERVE, RESERVE_SHARE = 64 << 20, 0.02  # the less of these is left free on the disk
PAGES_AT_A_TIME = 1000
PAGE_BYTES = 4096
MOVED_PAGE_BYTES = 4 * PAGE_BYTES  # in the log: the page, its parent and their maps
ROWS_AT_A_TIME = 256

_ON_CONNECTING = """
PRAGMA synchronous = FULL;  -- with NORMAL, a power cut can take the last commits
PRAGMA fullfsync = ON;  -- macOS's plain sync stops at the drive's cache
PRAGMA secure_delete = ON;
PRAGMA temp_store = MEMORY;  -- so that nothing is written outside the folder
PRAGMA journal_size_limit = 4194304;
"""
FULL = "the disk is full; make room on it, or erase episodes"
_CAUSES = {sqlite3.SQLITE_FULL: "full", sqlite3.SQLITE_IOERR: "disk", sqlite3.SQLITE_CANTOPEN: "opening"}
_SYSTEM_CAUSES = {errno.ENOSPC: "full"} | dict.fromkeys((errno.EIO, errno.EDQUOT, errno.EFBIG), "disk")


def _cause_of(fault: Exception) -> str | None:
    if isinstance(fault, OSError):
        return _SYSTEM_CAUSES.get(fault.errno or 0)
    return _CAUSES.get(getattr(fault, "sqlite_errorcode", 0) & 0xFF)  # the higher bits are detail


class Sqlite(Database):
    """`file` is for a backup, which has a name of its own."""

    begin = "BEGIN IMMEDIATE"  # one that has begun by reading fails, without waiting, if another program writes

    def __init__(self, folder: Path, file: str = FILE) -> None:
        self._folder, self._held = folder.absolute(), ExitStack()
        self._path, self._ballast = self._folder / file, Ballast(self._folder)
        self._claimed: OpenFiles | None = None

    @cached_property
    def _connection(self) -> sqlite3.Connection:
        address = f"{self._path.as_uri()}?mode=rw"
        connection = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        try:
            connection.executescript(_ON_CONNECTING)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def _translating(self) -> Iterator[None]:
        """SQLite often calls a full disk an I/O error, or a file that cannot be opened."""
        try:
            yield
        except (sqlite3.Error, OSError) as fault:
            words = getattr(fault, "strerror", None) or str(fault)
            if (cause := _cause_of(fault)) == "full" or (cause is not None and self._is_full()):
                raise PassingError(FULL) from fault
            if cause == "disk":
                raise PassingError(f"{words}; check the disk, and any quota or limit on a file's size") from fault
            raise RecordError(words) from fault

    def _is_full(self, wanted: int = 0) -> bool:
        with suppress(OSError):
            disk = shutil.disk_usage(self._folder)
            return disk.free - wanted < min(RESERVE, RESERVE_SHARE * disk.total)
        return False

    def run(self, statement: str, *values: Any) -> list[Row]:
        with self._translating():
            return self._connection.execute(statement, values).fetchall()

    def insert(self, into: str, rows: Iterable[Row], on_conflict: str = "") -> None:
        """Many rows to a statement: each statement has to win the interpreter's lock back from the streams."""
        remaining = iter(rows)
        with self._translating():
            most_values = self._connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)  # 999 before SQLite 3.32
        while taken := list(itertools.islice(remaining, ROWS_AT_A_TIME)):
            while taken:
                fitting = min(len(taken), most_values // len(taken[0]))
                count = 1 << (fitting.bit_length() - 1)  # few sizes, so that the statements stay prepared
                marks = ",".join([f"({','.join('?' * len(taken[0]))})"] * count)
                self.run(f"INSERT INTO {into} VALUES {marks} {on_conflict}", *itertools.chain(*taken[:count]))
                del taken[:count]

    def scan(self, query: str) -> Iterator[list[Row]]:
        with self._translating():
            cursor = self._connection.execute(query)
            while rows := cursor.fetchmany(SCANNED_AT_A_TIME):
                yield rows

    def define(self, statement: str) -> None:
        self.run(statement)

    def has_table(self, name: str) -> bool:
        return bool(self.run("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def columns(self, table: str) -> list[str]:
        return [name for (name,) in self.run("SELECT name FROM pragma_table_info(?)", table)]

    def claim(self, shared: bool) -> None:
        from filelock import FileLock, Timeout  # not for an export's process, which only reads

        with self._translating():
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            try:
                self._held.enter_context(FileLock(self._folder / LOCK, timeout=1, mode=0o600, thread_local=False))
            except Timeout:
                raise InputError(f"another server is using {self._folder}; stop it, or give --data another") from None
            if not self._path.exists():
                self._path.touch(0o600)  # SQLite gives its other files the same mode
            self._ballast.release_if_cramped()
            # The ballast must have room both for what the log holds and for a step of erasing.
            self.run(f"PRAGMA wal_autocheckpoint = {max(1, self._ballast.size // 2 // PAGE_BYTES)}")
        if not check_version(self):
            self.run("PRAGMA auto_vacuum = INCREMENTAL")
        self.run("PRAGMA journal_mode = WAL")
        with self.transaction():
            migrate(self)
        with suppress(PassingError):  # a log that has no room to be emptied can still be read
            self._empty_log()  # the last server may have died just after erasing
        with self._translating():
            self._claimed = OpenFiles(self._folder, FILE, f"{FILE}-wal", LOCK)
            self._ballast.hold()

    @contextmanager
    def transaction(self, snapshot: bool = False) -> Iterator[None]:
        with super().transaction(snapshot):
            yield
        with self._translating():
            if self._claimed is not None and not self._claimed.are_in_place():
                raise RecordError(MOVED)

    def needs_reopening(self) -> bool:
        with self._translating():
            if self._claimed is None or self._claimed.are_in_place():
                return False
            self._claimed.require_settled()
        return True

    def make_room(self) -> None:
        with self._translating():
            self._ballast.release_if_cramped()
            is_tight = shutil.disk_usage(self._folder).free < 2 * RESERVE
        if is_tight:  # the log is then not left to grow over several steps
            with suppress(PassingError):
                self._empty_log()

    def how_many_fit(self, size: int, most: int) -> int:
        with self._translating():
            return max(1, min(most, shutil.disk_usage(self._folder).free // size))

    def require_room(self, size: int) -> None:
        with self._translating():
            self._ballast.hold()
        if self._is_full(2 * size):  # it goes to the log first
            raise PassingError(FULL)

    def rewrite(self, *tables: str) -> None:
        """`secure_delete` misses the copy that a row leaves when it moves between pages, but clears a freed page."""
        for table in tables:
            self.run(f"CREATE TEMP TABLE kept AS SELECT * FROM {table}")
            self.run(f"DELETE FROM {table}")
            self.run(f"INSERT INTO {table} SELECT * FROM kept")
            self.run("DROP TABLE kept")

    def shrink(self) -> bool:
        self.make_room()
        [(before,)], pages = self.run("PRAGMA freelist_count"), self.how_many_fit(MOVED_PAGE_BYTES, PAGES_AT_A_TIME)
        with self._translating():
            self._connection.executescript(f"PRAGMA incremental_vacuum({pages})")
        if 0 < self.run("PRAGMA freelist_count")[0][0] < before:
            return True
        self._empty_log()
        with self._translating():
            self._ballast.hold()
        return False

    def _empty_log(self) -> None:
        """Until then, the log or the file still has the pages as they were. SQLite tells of a hindrance in a row."""
        self.run("PRAGMA busy_timeout = 200")  # a backup may be reading, and acknowledgements wait for this
        try:
            self.holds_erased = bool(self.run("PRAGMA wal_checkpoint(TRUNCATE)")[0][0])
        finally:
            self.run("PRAGMA busy_timeout = 5000")

    def close(self) -> None:
        if (connection := vars(self).pop("_connection", None)) is not None:
            connection.close()
        self._held.close()
        self._ballast, self._claimed = Ballast(self._folder), None

"""The record in PostgreSQL."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict

from plethflow.errors import InputError
from plethflow_service.access.credentials import Login
from plethflow_service.record.database import SCANNED_AT_A_TIME, Database, PassingError, RecordError, Row
from plethflow_service.record.schema import TABLES_OF_EPISODES, migrate

# So that a database that has gone silent is found out in seconds. The URL may set others.
PATIENCE = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}
# Of several hosts libpq takes the first that answers, even a standby. And psycopg follows the database's encoding,
# which for SQL_ASCII means bytes in place of text.
SESSION = {"target_session_attrs": "read-write", "client_encoding": "UTF8"}
# The same from the database's side, which otherwise keeps the locks of a dead machine for hours. The rest undoes
# defaults that would fail two nodes' writes to one row, drop an idle server's claim, or acknowledge before the sync.
_ON_CONNECTING = """
SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3;
SET idle_in_transaction_session_timeout = '60s';
SET default_transaction_isolation = 'read committed';
SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout';
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
# A refusal to connect has no code. The first is how one begins while the database starts, recovers or stops.
_PASSING = ("the database system is", "No space left on device")
SERVING, MIGRATING = 0x706C6531, 0x706C6532  # advisory locks, each taken together with the schema's name
# Tables are made in the first schema of the search path, but found in any.
_SCHEMA = """hashtext(coalesce((SELECT nspname FROM pg_namespace JOIN pg_class ON relnamespace = pg_namespace.oid
    WHERE pg_class.oid = to_regclass('plethflow_version')), current_schema()))"""


class Postgres(Database):
    """Connects again by itself, though never within a transaction."""

    begin_snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    shrinks_beside_commits = True  # VACUUM reads whole indexes, for which no acknowledgement should wait

    def __init__(self, url: str) -> None:
        self._login = Login.parse(url, "--data")
        self._connection: psycopg.Connection[Any] | None = None
        self._shared: bool | None = None  # None for a connection that only reads
        self._in_transaction = False

    def run(self, statement: str, *values: Any) -> list[Row]:
        was_idle = self._connection is not None and not self._in_transaction
        try:
            return self._run(statement, values)
        except RecordError:
            if not (was_idle and self._connection is not None and self._connection.broken):
                raise
        return self._run(statement, values)  # the database was restarted since this connection was last used

    def insert(self, into: str, rows: Iterable[Row], on_conflict: str = "") -> None:
        remaining = iter(rows)
        if (first := next(remaining, None)) is not None:
            statement = f"INSERT INTO {into} VALUES ({','.join(['%s'] * len(first))}) {on_conflict}"
            with self._cursor() as cursor:
                cursor.executemany(statement, chain([first], remaining))

    def scan(self, query: str) -> Iterator[list[Row]]:
        with self._cursor(name="scan") as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(SCANNED_AT_A_TIME):
                yield rows

    def define(self, statement: str) -> None:
        self.run(statement.replace("BLOB", "BYTEA").replace("WITHOUT ROWID", ""))

    def has_table(self, name: str) -> bool:
        return self.run("SELECT to_regclass(?)", name)[0][0] is not None

    def columns(self, table: str) -> list[str]:
        query = "SELECT attname::text FROM pg_attribute WHERE attrelid = to_regclass(?) AND attnum > 0"
        return [name for (name,) in self.run(f"{query} AND NOT attisdropped", table)]

    def claim(self, shared: bool) -> None:
        self._shared = shared
        self.run("SELECT 1")

    def shrink(self) -> bool:
        self.run(f"VACUUM (SKIP_LOCKED) episodes, {', '.join(TABLES_OF_EPISODES)}")
        return False

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    @contextmanager
    def transaction(self, snapshot: bool = False) -> Iterator[None]:
        try:
            with super().transaction(snapshot):
                self._in_transaction = True
                yield
        finally:
            self._in_transaction = False

    def _run(self, statement: str, values: Row) -> list[Row]:
        with self._cursor() as cursor:
            cursor.execute(statement.replace("?", "%s"), values or None)
            return cursor.fetchall() if cursor.description else []

    @contextmanager
    def _cursor(self, name: str = "") -> Iterator[psycopg.Cursor[Any]]:
        """One with a name stays on the server."""
        try:
            if self._connection is None or (self._connection.closed and not self._in_transaction):
                self._connect()
            assert self._connection is not None
            with self._connection.cursor(name, binary=True) as cursor:
                yield cursor
        except psycopg.Error as fault:
            passes = isinstance(fault, psycopg.errors.DiskFull) or any(words in str(fault) for words in _PASSING)
            # Only the first line: the rest may quote a row.
            raise (PassingError if passes else RecordError)(self._login.scrub(str(fault)).partition("\n")[0]) from None

    def _connect(self) -> None:
        login, self._connection = self._login, None
        secrets = {name: unquote(value) for name, value in login.secrets.items()}
        user = {"user": unquote(login.user)} if login.user else {}
        options: dict[str, Any] = PATIENCE | SESSION | conninfo_to_dict(login.address) | user | secrets
        connection = self._connection = psycopg.connect(autocommit=True, **options)
        try:
            if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
                # One label that it cannot hold would fail every commit from then on.
                mend = "make one with `createdb --encoding UTF8 --template template0`"
                raise InputError(f"the database's encoding is {encoding}, which cannot hold every name; {mend}")
            connection.execute(_ON_CONNECTING)
            if self._shared is not None:
                self._take_turn(connection, self._shared)
        except BaseException:
            connection.close()
            raise

    def _take_turn(self, connection: psycopg.Connection[Any], shared: bool) -> None:
        try:
            with connection.transaction():
                connection.execute("SET LOCAL lock_timeout = '2s'")  # a server that was just killed is still letting go
                lock = "pg_advisory_lock_shared" if shared else "pg_advisory_lock"
                connection.execute(f"SELECT {lock}({SERVING}, {_SCHEMA})")
        except psycopg.errors.LockNotAvailable:
            mend = "stop it, give --data another database, or give both --nats"
            raise InputError(f"another server is using {self._login.address}; {mend}") from None
        with self.transaction():
            self.run(f"SELECT pg_advisory_xact_lock({MIGRATING}, {_SCHEMA})")
            migrate(self)

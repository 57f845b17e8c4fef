"""Where SQLite and PostgreSQL do other than one would think."""

import asyncio
import random
import sqlite3
import threading
import uuid
from contextlib import closing, suppress

import psycopg
import pytest

from plethflow import InputError
from plethflow_service.record import erasing, expiry, store
from plethflow_service.record.batch import EPISODES
from plethflow_service.record.postgres import Postgres
from plethflow_service.record.sqlite import Sqlite
from plethflow_service.record.store import Store
from tests.processes import PATIENCE

TEXT = "Zo\u00eb \u5e8a woke"


def add_mark(database):
    database.insert("marks", [("e", "1", 0, TEXT, "nurse", 0.0)])


def marks(database):
    return [text for (text,) in database.run("SELECT text FROM marks")]


def with_store(place, work):
    async def run():
        opened = Store(str(place), shared=False)
        try:
            return await asyncio.wait_for(work(opened), PATIENCE)
        finally:
            await opened.close()

    return asyncio.run(run())


async def round_trip(opened):
    await opened.write(add_mark)
    return await opened.read(marks)


def test_what_is_erased_during_a_backup_is_overwritten_after_it(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "SHRINK_AGAIN", 0.01)

    def on_disk():
        return any(TEXT.encode() in file.read_bytes() for file in tmp_path.glob("record.db*"))

    async def erase(opened):
        await opened.write(add_mark)
        with closing(sqlite3.connect(tmp_path / "record.db", isolation_level=None)) as backup:
            backup.execute("BEGIN")
            backup.execute("SELECT * FROM marks").fetchall()
            await erasing.erase(opened, "e")
            assert on_disk()
        await opened._retrying
        assert not on_disk()

    with_store(tmp_path, erase)


def test_no_copy_of_an_erased_name_stays_where_its_row_once_was(tmp_path):
    chance = random.Random(1)
    names = [f"{chance.getrandbits(64):016x}" for _ in range(600)]
    gone = set(chance.sample(names, 400))

    def fill(database):
        for turn in range(4):
            for name in names:
                notes = "n" * chance.randrange(20, 300)
                EPISODES.upsert(
                    database, [(name, "bed", f"Patient/{name}", "{}", notes, 0, 0, "", 1, name not in gone)]
                )
                database.insert("marks", [(name, str(turn), 0, f"Patient/{name} {notes}", "nurse", 0.0)])

    async def expire(opened):
        await opened.write(fill)
        await expiry.expire(opened, 0.5, lambda *_: None)
        content = b"".join(file.read_bytes() for file in tmp_path.glob("record.db*"))
        assert {name for name in names if f"Patient/{name}".encode() not in content} == gone
        assert len(await opened.read(marks)) == 4 * (len(names) - len(gone))

    with_store(tmp_path, expire)


def test_an_sqlite_before_3_32_takes_a_large_commit(tmp_path):
    with closing(Sqlite(tmp_path)) as database:
        database.claim(shared=False)
        database._connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        database.insert("marks", [("e", str(number), 0, TEXT, "nurse", 0.0) for number in range(300)])
        assert len(marks(database)) == 300


def test_another_program_cannot_come_between_a_transactions_read_and_its_write(tmp_path):
    def read_then_write(database):
        marks(database)
        with closing(sqlite3.connect(tmp_path / "record.db", timeout=0)) as other, suppress(sqlite3.OperationalError):
            other.execute("ANALYZE")
        add_mark(database)

    with_store(tmp_path, lambda opened: opened.write(read_then_write))


def encoded(postgres, encoding):
    name = f"record_{uuid.uuid4().hex}"
    postgres.run(f"CREATE DATABASE {name} ENCODING '{encoding}' LC_COLLATE 'C' LC_CTYPE 'C' TEMPLATE template0")
    return postgres.server.get_uri(database=name)


def test_a_database_with_no_encoding_gives_text_back(postgres):
    assert with_store(encoded(postgres, "SQL_ASCII"), round_trip) == [TEXT]


def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    with pytest.raises(InputError, match=r"LATIN1.*UTF8"):
        with_store(encoded(postgres, "LATIN1"), round_trip)


def test_a_host_that_only_reads_is_passed_over(postgres):
    url = postgres.new_database()
    with closing(Postgres(url)) as database:
        database.claim(shared=False)
        [(name,)] = database.run("SELECT current_database()::text")
    postgres.run(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    with pytest.raises(InputError, match="session is read-only"):
        Store(url, shared=False)


def test_commits_do_not_wait_for_a_vacuum(postgres, monkeypatch):
    committed = threading.Event()
    monkeypatch.setattr(Postgres, "shrink", lambda _: not committed.wait(PATIENCE) and pytest.fail("the commit waited"))

    async def commit(opened):
        await opened.write(add_mark)
        committed.set()

    with_store(postgres.new_database(), lambda opened: asyncio.gather(opened.shrink(), commit(opened)))


def with_default(postgres, setting):
    url = postgres.new_database()
    postgres.run(f"ALTER DATABASE {psycopg.conninfo.conninfo_to_dict(url)['dbname']} SET {setting}")
    return url


def test_two_nodes_write_one_row_whatever_the_databases_isolation(postgres):
    url = with_default(postgres, "default_transaction_isolation = 'repeatable read'")
    with closing(Postgres(url)) as one, closing(Postgres(url)) as other:
        one.claim(shared=True)
        add_mark(one)
        with one.transaction():
            marks(one)
            other.run("UPDATE marks SET place = 1")
            one.run("UPDATE marks SET place = 2")


def test_an_idle_server_keeps_its_claim(postgres):
    url = with_default(postgres, "idle_session_timeout = '200ms'")
    with closing(Postgres(url)) as first, closing(Postgres(url)) as second:
        first.claim(shared=False)
        with pytest.raises(InputError, match="another server"):
            second.claim(shared=False)


def test_a_second_server_is_refused_though_its_user_has_a_schema_of_its_own(postgres):
    """It would find the first one's tables further along its search path."""
    url = postgres.new_database()
    with closing(Postgres(url)) as first, closing(Postgres(url)) as second:
        first.claim(shared=False)
        first.run("CREATE SCHEMA AUTHORIZATION CURRENT_USER")
        with pytest.raises(InputError, match="another server"):
            second.claim(shared=False)

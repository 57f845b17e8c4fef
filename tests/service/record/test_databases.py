"""Where SQLite and PostgreSQL do other than one would think."""

import asyncio
import sqlite3
import threading
import uuid
from contextlib import closing

import pytest

from plethflow import InputError
from plethflow_service.record import erasing, store
from plethflow_service.record.postgres import Postgres
from plethflow_service.record.store import Store

TEXT = "Zo\u00eb \u5e8a woke"


def add_mark(database):
    database.insert("marks", [("e", "1", 0, TEXT, "nurse", 0.0)])


def marks(database):
    return [text for (text,) in database.run("SELECT text FROM marks")]


def with_store(place, work):
    async def run():
        opened = Store(str(place), shared=False)
        try:
            return await asyncio.wait_for(work(opened), 30)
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
    monkeypatch.setattr(Postgres, "shrink", lambda _: not committed.wait(10) and pytest.fail("the commit waited"))

    async def commit(opened):
        await opened.write(add_mark)
        committed.set()

    with_store(postgres.new_database(), lambda opened: asyncio.gather(opened.shrink(), commit(opened)))

"""A backup is one SQLite file with the record's tables, whichever database it came from or goes back to."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from plethflow.errors import InputError
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.place import connect
from plethflow_service.record.schema import TABLES_OF_EPISODES, check_version, migrate
from plethflow_service.record.sqlite import FILE, Sqlite

# Not who wrote it or when it last expired, which are no longer true of a record that is restored.
TABLES = ("episodes", *TABLES_OF_EPISODES, "beds", "bookmarks")


def back_up(place: str, file: Path) -> int:
    """The record as of one moment, while a server may be writing to it. Returns the count of episodes."""
    with tempfile.TemporaryDirectory(prefix=f".{file.name}.", dir=file.parent) as folder:
        (partial := Path(folder, FILE)).touch(0o600)
        with closing(connect(place)) as source, closing(Sqlite(partial.parent)) as copy:
            copy.run("PRAGMA auto_vacuum = INCREMENTAL")  # so that it can also serve as a folder's record.db
            with source.transaction(snapshot=True), copy.transaction():
                _require_record(source, "--data")
                migrate(copy)
                count = _copy(source, copy)
        partial.replace(file)
    if os.name == "posix":  # the new name must outlast a power cut too
        directory = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
    return count


def restore(file: Path, place: str) -> int:
    """All of it or none, into a place that has no record and no server. Returns the count of episodes."""
    with closing(Sqlite(file.parent, file.name)) as source, closing(connect(place)) as target:
        try:
            [(finding,)] = source.run("PRAGMA quick_check(1)")
        except RecordError as fault:
            finding = str(fault)
        if finding != "ok":
            raise InputError(f"{file} is damaged, or is no backup ({finding.splitlines()[-1]}); use another")
        _require_record(source, str(file))
        target.claim(shared=False)
        with source.transaction(snapshot=True), target.transaction():
            if any(target.run(f"SELECT 1 FROM {table} LIMIT 1") for table in TABLES):
                raise InputError(
                    "--data has a record already, which is left as it is; give an empty folder or database"
                )
            return _copy(source, target)


def _require_record(database: Database, name: str) -> None:
    if not check_version(database):
        raise InputError(f"{name} holds no record of plethflow's")


def _copy(source: Database, target: Database) -> int:
    for table in TABLES:
        columns = ", ".join(name for name in target.columns(table) if name in source.columns(table))
        for rows in source.scan(f"SELECT {columns} FROM {table}"):
            target.insert(f"{table} ({columns})", rows)
    return int(target.run("SELECT count(*) FROM episodes WHERE erasing = 0")[0][0])

"""The record's tables, and bringing an older record up to date.

`start`, `stop` and `place` are sample indices, and times are Unix seconds. `blocks.py` describes the binary columns.
"""

from plethflow.errors import InputError
from plethflow_service.record.database import Database

# Each step leads to the next version. One that has been released never changes.
MIGRATIONS = [
    [
        "CREATE TABLE plethflow_version (version INTEGER NOT NULL)",
        "INSERT INTO plethflow_version VALUES (0)",
        """CREATE TABLE episodes (
            id TEXT PRIMARY KEY, stream TEXT NOT NULL, patient TEXT, info TEXT NOT NULL, notes TEXT NOT NULL,
            start_time DOUBLE PRECISION NOT NULL, last_time DOUBLE PRECISION NOT NULL, reason TEXT,
            stop BIGINT NOT NULL, stored DOUBLE PRECISION NOT NULL,
            start BIGINT NOT NULL DEFAULT 0, erasing INTEGER NOT NULL DEFAULT 0)""",
        "CREATE INDEX episodes_by_time ON episodes (start_time, id)",
        "CREATE INDEX episodes_running ON episodes (stream) WHERE reason IS NULL",
        """CREATE TABLE waves (
            episode TEXT, start BIGINT, stop BIGINT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (episode, start))""",
        # Apart from the waves and in the order of their key, so that a day's trend reads few pages.
        """CREATE TABLE vitals (
            episode TEXT, start BIGINT, stop BIGINT NOT NULL, stored DOUBLE PRECISION NOT NULL, data BLOB NOT NULL,
            PRIMARY KEY (episode, start)) WITHOUT ROWID""",
        """CREATE TABLE readings (
            episode TEXT, start BIGINT, stop BIGINT NOT NULL, data BLOB NOT NULL,
            PRIMARY KEY (episode, start)) WITHOUT ROWID""",
        """CREATE TABLE anchors (
            episode TEXT, place BIGINT, time DOUBLE PRECISION NOT NULL, PRIMARY KEY (episode, place)) WITHOUT ROWID""",
        """CREATE TABLE marks (
            episode TEXT, id TEXT, place BIGINT NOT NULL, text TEXT NOT NULL, who TEXT NOT NULL,
            made DOUBLE PRECISION NOT NULL, PRIMARY KEY (episode, id))""",
        """CREATE TABLE notices (
            episode TEXT, id TEXT, body TEXT NOT NULL, rank INTEGER NOT NULL, stored DOUBLE PRECISION NOT NULL,
            PRIMARY KEY (episode, id))""",
        "CREATE TABLE beds (stream TEXT PRIMARY KEY, body TEXT NOT NULL, stored DOUBLE PRECISION NOT NULL)",
        # A single server goes on from these two. The journal has no index, so that a commit only adds to its end.
        "CREATE TABLE checkpoints (episode TEXT, place BIGINT, state BLOB NOT NULL, PRIMARY KEY (episode, place))",
        """CREATE TABLE journal (
            episode TEXT NOT NULL, stop BIGINT NOT NULL, samples BLOB NOT NULL, readings BLOB NOT NULL)""",
        # How far a cluster's log has been copied.
        """CREATE TABLE bookmarks (
            stream TEXT PRIMARY KEY, sequence BIGINT NOT NULL, time DOUBLE PRECISION NOT NULL, episode TEXT NOT NULL,
            place BIGINT NOT NULL)""",
    ],
]
# Tables, and columns that may be null, which an earlier release neither reads nor writes. They leave the version as
# it is, so the nodes of a cluster can be upgraded one at a time, and an upgrade can be undone.
ADDED_TABLES = {
    "plethflow_writers": [
        "CREATE TABLE plethflow_writers (writer TEXT PRIMARY KEY, generation BIGINT NOT NULL, turn BIGINT NOT NULL)"
    ],
    "plethflow_expiry": [
        "CREATE TABLE plethflow_expiry (time DOUBLE PRECISION)",
        "INSERT INTO plethflow_expiry VALUES (NULL)",
    ],
}
ADDED_COLUMNS = [("vitals", "manifest", "BLOB")]
TABLES_OF_EPISODES = ("waves", "vitals", "readings", "anchors", "marks", "notices", "checkpoints", "journal")


def check_version(database: Database) -> int:
    """The schema's version, which is 0 for an empty database."""
    if not database.has_table("plethflow_version"):
        return 0
    version: int = database.run("SELECT version FROM plethflow_version")[0][0]
    if version > len(MIGRATIONS):
        raise InputError(
            f"the record has version {version}, and this release reads up to {len(MIGRATIONS)}. "
            "It has not been touched; run the release that wrote it, or a later one"
        )
    return version


def migrate(database: Database) -> None:
    """To be called in a transaction, so that a migration that fails leaves the record as it was."""
    if steps := MIGRATIONS[check_version(database) :]:
        for statements in steps:
            for statement in statements:
                database.define(statement)
        database.run("UPDATE plethflow_version SET version = ?", len(MIGRATIONS))
    for table, statements in ADDED_TABLES.items():
        for statement in () if database.has_table(table) else statements:
            database.define(statement)
    for table, column, kind in ADDED_COLUMNS:
        if column not in database.columns(table):
            database.define(f"ALTER TABLE {table} ADD COLUMN {column} {kind}")

"""Erasing an episode, or its older part. It goes in small steps, with commits in between, and needs little room."""

from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.schema import TABLES_OF_EPISODES
from plethflow_service.record.store import Store

BLOCKS_AT_A_TIME = 200
BLOCK_BYTES = 1 << 19  # at most
EVERYTHING = 1 << 62
TABLES_WITH_NAMES = ("episodes", "marks")  # the rest hold no patient and no free text, and are too large to rewrite


async def erase(store: Store, episode: str) -> None:
    await delete(store, episode)
    await clear_traces(store)


async def delete(store: Store, episode: str) -> None:
    """It is hidden first. If the server stops part way, the next expiry finishes the work."""
    await store.erase(lambda database: database.run("UPDATE episodes SET erasing = 1 WHERE id = ?", episode))
    await delete_blocks(store, episode, EVERYTHING)
    await store.erase(_delete_rest, episode)


async def delete_blocks(store: Store, episode: str, until: int) -> None:
    while await store.erase(_delete_some_blocks, episode, until):
        pass


async def clear_traces(store: Store) -> None:
    try:
        await store.erase(_rewrite_names)
    except RecordError:  # on a disk too full for that, shrinking makes the room
        await store.shrink()
        await store.erase(_rewrite_names)
    await store.shrink()


def _rewrite_names(database: Database) -> None:
    database.rewrite(*TABLES_WITH_NAMES)


def _delete_some_blocks(database: Database, episode: str, until: int) -> bool:
    """Of those that end by `until`. Returns whether there are more."""
    count = database.how_many_fit(BLOCK_BYTES, BLOCKS_AT_A_TIME)
    query = f"SELECT stop FROM vitals WHERE episode = ? AND stop < ? ORDER BY start LIMIT 1 OFFSET {count - 1}"
    further = database.run(query, episode, until)
    stop = further[0][0] if further else until
    for table in ("waves", "vitals", "readings"):
        database.run(f"DELETE FROM {table} WHERE episode = ? AND start < ? AND stop <= ?", episode, stop, stop)
    return bool(further)


def _delete_rest(database: Database, episode: str) -> None:
    for table in TABLES_OF_EPISODES:
        database.run(f"DELETE FROM {table} WHERE episode = ?", episode)
    database.run("DELETE FROM episodes WHERE id = ?", episode)

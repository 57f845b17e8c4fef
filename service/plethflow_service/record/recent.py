"""What was lately committed, held so that it can be written again if the record loses it."""

import time
from collections import OrderedDict

from plethflow_service.record.batch import BEDS, CHECKPOINTS, Batch, SqlTable
from plethflow_service.record.database import Row
from plethflow_service.runtime.config import MIB

SECONDS = 3600.0
MOST_BYTES = 16 * MIB  # of blocks, which is about a day of one bed; and as much again of all the other rows
ROW_BYTES = 400  # about what Python takes for one, beside its texts and blobs


class _Shelf:
    """Rows, of which the oldest give way."""

    def __init__(self) -> None:
        self.rows: OrderedDict[tuple[SqlTable, Row], tuple[Row, int, float]] = OrderedDict()  # with a size and a time
        self._size = 0

    def put(self, table: SqlTable, key: Row, row: Row) -> None:
        self.drop((table, key))
        size = ROW_BYTES + sum(len(value) for value in row if isinstance(value, str | bytes))
        self.rows[table, key] = row, size, time.monotonic()
        self._size += size

    def drop(self, place: tuple[SqlTable, Row]) -> None:
        if (held := self.rows.pop(place, None)) is not None:
            self._size -= held[1]

    def trim(self) -> None:
        while self.rows:
            place, (_, _, since) = next(iter(self.rows.items()))
            if self._size <= MOST_BYTES and time.monotonic() - since < SECONDS:
                return
            self.drop(place)


class Recent:
    """Blocks have a shelf of their own, so that an episode is still known, and its loss told, once they have gone."""

    def __init__(self) -> None:
        self._blocks, self._others = _Shelf(), _Shelf()
        self._erased: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        for table, rows in batch.rows.items():
            if table not in (BEDS, CHECKPOINTS):  # those are made afresh
                shelf = self._blocks if "data" in table.rest else self._others
                for key, row in rows.items():
                    if row is not None and key[0] not in self._erased:
                        shelf.put(table, key, row)

    def trim(self) -> None:
        self._blocks.trim()
        self._others.trim()
        self._erased = {episode: since for episode, since in self._erased.items() if time.monotonic() - since < SECONDS}

    def erase(self, episode: str) -> None:
        self._erased[episode] = time.monotonic()
        for shelf in (self._blocks, self._others):
            for place in [place for place in shelf.rows if place[1][0] == episode]:
                shelf.drop(place)

    def as_batch(self) -> Batch:
        batch = Batch()
        batch.erased.update(self._erased)
        for shelf in (self._blocks, self._others):
            for (table, _), (row, _, _) in shelf.rows.items():
                batch.put(table, *row)
        return batch

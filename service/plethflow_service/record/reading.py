"""Reading a stretch of an episode back. What the record lacks comes as missing samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers
from plethflow.serving import VITALS_FIELDS, marks_between, marks_from
from plethflow_client.messages import READINGS_LAST_SECONDS
from plethflow_service.record import blocks
from plethflow_service.record.blocks import Waves
from plethflow_service.record.database import Database, Row

SIGNALS = ("input", "pulse", "respiration")
PIECE = 40_000  # samples that are handled at a time

Columns = dict[str, NDArray[Any]]


class Stretch(NamedTuple):
    """The indices from `start` up to `stop`."""

    episode: str
    sample_rate: float
    start: int
    stop: int

    def pieces(self, size: int = PIECE) -> Iterator["Stretch"]:
        for start in range(self.start, self.stop, size):
            yield self._replace(start=start, stop=min(self.stop, start + size))

    def from_earlier(self, seconds: float) -> "Stretch":
        return self._replace(start=self.start - math.ceil(seconds * self.sample_rate))

    def has(self, indices: NDArray[Any]) -> NDArray[np.bool_]:
        return (self.start <= indices) & (indices < self.stop)


def _blocks(database: Database, table: str, stretch: Stretch, columns: str = "data") -> list[Row]:
    first = f"SELECT coalesce(max(start), 0) FROM {table} WHERE episode = ? AND start <= ?"
    within = f"episode = ? AND start >= ({first}) AND start < ?"
    query = f"SELECT start, {columns} FROM {table} WHERE {within} ORDER BY start"
    return database.run(query, stretch.episode, stretch.episode, stretch.start, stretch.stop)


def read_waves(database: Database, stretch: Stretch) -> Waves:
    count, found = stretch.stop - stretch.start, [marks_from({})]
    signals: list[NDArray[Any]] = [np.full(count, np.nan, kind) for kind in (np.float64, np.float32, np.float32)]
    for start, data in _blocks(database, "waves", stretch):
        block = blocks.unpack_waves(data, start)
        first, stop = max(start, stretch.start), min(start + len(block.input), stretch.stop)
        if first < stop:
            parts: list[NDArray[Any]] = [block.input, block.pulse, block.respiration]
            for whole, part in zip(signals, parts, strict=True):
                whole[first - stretch.start : stop - stretch.start] = part[first - start : stop - start]
            found.append(marks_between(block.marks, stretch.start, stretch.stop))
    return Waves(signals[0], signals[1], signals[2], joined(found))


def read_marks(database: Database, stretch: Stretch) -> Columns:
    found = [marks_from({}), *(blocks.unpack_marks(data, start) for start, data in _blocks(database, "waves", stretch))]
    return marks_between(joined(found), stretch.start, stretch.stop)


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def read_vitals(database: Database, stretch: Stretch) -> Columns:
    columns = blocks.unpack_vitals(_blocks(database, "vitals", stretch, "data, manifest"))
    within = stretch.has(columns["index"])
    return {name: values[within] for name, values in columns.items()}


def read_readings(database: Database, stretch: Stretch) -> Columns:
    table = blocks.unpack_readings([data for _, data in _blocks(database, "readings", stretch)])
    index, spo2, pulse_rate = table[stretch.has(table[:, 0])].T
    return {"index": index.astype(np.int64), "spo2": spo2, "pulse_rate": pulse_rate}


def vitals_in_force(database: Database, stretch: Stretch) -> tuple[Columns, Integers]:
    """The vitals, and for each sample the place among them of the latest, or -1."""
    vitals = read_vitals(database, stretch.from_earlier(2))
    return vitals, _latest(vitals["index"], np.arange(stretch.start, stretch.stop), 2 * stretch.sample_rate)


def readings_in_force(database: Database, stretch: Stretch, at: Integers) -> tuple[Columns, Integers]:
    """The readings, and for each index in `at` the place among them of the latest, or -1 if that is stale."""
    readings = read_readings(database, stretch.from_earlier(READINGS_LAST_SECONDS))
    return readings, _latest(readings["index"], at, READINGS_LAST_SECONDS * stretch.sample_rate)


def spread(values: Floats, places: Integers) -> Floats:
    """The values at these places, and NaN at -1."""
    return np.append(values, np.nan)[places]


def entries(columns: Columns) -> list[dict[str, Any]]:
    """Vitals or readings as their messages have them, but with NaN for a number that is null."""
    lists = {name: values.tolist() for name, values in columns.items()}
    for field in VITALS_FIELDS:
        if field.kind is not float and field.name in lists:
            lists[field.name] = [field.from_number(number) for number in lists[field.name]]
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _latest(indices: Integers, at: Integers, lasting: float) -> Integers:
    places = np.searchsorted(indices, at, side="right") - 1
    return np.where(at - np.append(indices, 0)[places] <= lasting, places, -1)

"""Columns of numbers and times as CSV, JSON or Parquet."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.errors import import_extra
from plethflow_service.protocol.encoding import to_json

BLOCK = 50_000  # rows


@dataclass(frozen=True, slots=True)
class Clocks:
    """A column of clock times, so many `seconds` after `start`. They are spelled a block at a time."""

    start: datetime | time
    seconds: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        """As ISO 8601, to the millisecond."""
        zone = self._origin.isoformat(timespec="seconds")[19:].encode()
        skip = 0 if isinstance(self.start, datetime) else len("1970-01-01T")
        return np.array([cell[skip:] + zone for cell in self.moments(rows).astype("S23").tolist()], dtype=object)

    @property
    def _origin(self) -> datetime:
        return self.start if isinstance(self.start, datetime) else datetime.combine(date(1970, 1, 1), self.start)

    def moments(self, rows: slice = slice(None)) -> NDArray[np.datetime64]:
        """On the file's own clock."""
        origin = np.datetime64(self._origin.replace(tzinfo=None, microsecond=0), "ms")
        return origin + np.round(self.seconds[rows] * 1000 + self._origin.microsecond / 1000).astype("m8[ms]")


# Of numbers, of words without commas or quotes, or of objects: flags and None, or bytes that are already cells.
Table = Mapping[str, NDArray[Any] | Clocks]


def table_csv(columns: Table) -> Iterator[bytes]:
    """The header, then blocks of rows."""
    yield ",".join(columns).encode() + b"\n"
    for start in range(0, len(next(iter(columns.values()))), BLOCK):
        cells = [csv_cells(values[start : start + BLOCK]) for values in columns.values()]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def csv_row(values: list[Any]) -> bytes:
    """Cells with commas between. A flag is 1 or 0, and None and NaN are blank."""
    cells = to_json([int(value) if isinstance(value, bool) else value for value in values])[1:-1]
    return cells.replace(b"null", b"").replace(b'"', b"")


def csv_cells(values: NDArray[Any]) -> list[bytes]:
    if values.dtype.kind == "O" and len(values) and not isinstance(values[0], bytes):
        return csv_row(values.tolist()).split(b",")
    if values.dtype.kind in "OU" or not len(values):
        return list((values.astype("S") if values.dtype.kind == "U" else values).tolist())
    # The JSON writer spells numbers exactly, and many times faster than Python's formatting.
    return to_json(values)[1:-1].replace(b"null", b"").split(b",")


def table_json(columns: Table) -> bytes:
    """A list with an object for each row."""
    lists = [
        [cell.decode() for cell in values[:]] if isinstance(values, Clocks) else values.tolist()
        for values in columns.values()
    ]
    return to_json([dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]) + b"\n"


def table_parquet(columns: Mapping[str, Any], about: Mapping[str, object]) -> bytes:
    """NaN becomes null, and `about` the table's metadata. A column may also be a list. Needs the extra `parquet`."""
    arrow = import_extra("pyarrow", "parquet")

    def convert(values: Any) -> Any:
        if not isinstance(values, Clocks):
            column = arrow.array(values, from_pandas=True)
            untold_flags = isinstance(values, np.ndarray) and len(values) and column.type == arrow.null()
            return column.cast(arrow.bool_()) if untold_flags else column
        if not isinstance(values.start, datetime):
            return arrow.array((values.moments().astype(np.int64) % 86_400_000).astype(np.int32), arrow.time32("ms"))
        offset = values.start.utcoffset()
        if offset is None:
            return arrow.array(values.moments())
        zone = values.start.isoformat(timespec="seconds")[19:]
        return arrow.array(
            (values.moments() - np.timedelta64(offset, "ms")).astype(np.int64), arrow.timestamp("ms", zone)
        )

    metadata = {"plethflow_format": "1", **{name: str(value) for name, value in about.items()}}
    stream = io.BytesIO()
    table = arrow.table({name: convert(values) for name, values in columns.items()}, metadata=metadata)
    import_extra("pyarrow.parquet", "parquet").write_table(table, stream, compression="zstd")
    return stream.getvalue()

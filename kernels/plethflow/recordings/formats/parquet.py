"""Parquet tables. The rate comes from a column of times, or from the table's metadata."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np

from plethflow.errors import import_extra
from plethflow.recordings.contents import MOST_UNPACKED, Contents, Source, check_size
from plethflow.recordings.formats.delimited import OUR_COLUMNS
from plethflow.recordings.formats.named_arrays import Array, Entry, KeyPath, entry_of, read_arrays

NAME = "Parquet"


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1\x15")


def read(source: Source) -> Contents:
    file = import_extra("pyarrow.parquet", "parquet").ParquetFile(source.open())
    groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
    room = max(MOST_UNPACKED, 4 * source.open().seek(0, 2))  # a file that is large itself is no bomb
    check_size(8 * max(file.metadata.num_rows, sum(group.num_rows for group in groups)), room)
    check_size(sum(group.total_byte_size for group in groups), room)
    contents = read_arrays(NAME, _entries(file), source.options)
    if set(file.schema_arrow.names) >= OUR_COLUMNS:
        channels = [replace(each, label="pleth") if each.name == "input" else each for each in contents.channels]
        return replace(contents, channels=channels)
    return contents


def _entries(file: Any) -> Iterator[tuple[KeyPath, Entry | None]]:
    types = import_extra("pyarrow.types", "parquet")

    def load(name: str) -> Any:
        column = file.read([name], use_threads=False).column(0)
        return (column.cast("float64") if types.is_decimal(column.type) else column).to_numpy()

    for key, value in (file.schema_arrow.metadata or {}).items():
        yield (key.decode(errors="replace"),), value.decode(errors="replace")
        if key == b"PANDAS_ATTRS":  # a table's `attrs`, all in one value
            with suppress(ValueError, AttributeError):
                yield from (((name,), entry_of(each)) for name, each in json.loads(value).items() if np.isscalar(each))
    for field in file.schema_arrow:
        if types.is_integer(field.type) or types.is_floating(field.type) or types.is_decimal(field.type):
            yield (field.name,), Array((file.metadata.num_rows,), partial(load, field.name))
        elif types.is_duration(field.type):
            yield (field.name,), entry_of(load(field.name))
        elif types.is_timestamp(field.type) and isinstance(times := entry_of(load(field.name)), Array) and times.start:
            yield (field.name,), replace(times, start=times.start.replace(tzinfo=UTC if field.type.tz else None))

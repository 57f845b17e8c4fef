"""Parquet tables. The rate comes from a column of times, or from the table's metadata."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np

from plethflow.errors import import_extra
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.channels.time_names import is_time
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.entries import Array, Entries, Entry, entry_of, if_readable
from plethflow.recordings.tables.named_arrays import read_arrays
from plethflow.recordings.time.start import from_midnight, from_timestamps
from plethflow.recordings.time.timestamps import parse_timestamps, resolve_date_order

NAME = "Parquet"
STAMPS_AT_ONCE = 4096


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1\x15")


def read(source: Source) -> Contents:
    file = import_extra("pyarrow.parquet", "parquet").ParquetFile(source.open())
    groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
    allowance = source.options.allowance
    allowance.check_samples(max(file.metadata.num_rows, sum(group.num_rows for group in groups)))
    columns = (group.column(index) for group in groups for index in range(group.num_columns))
    allowance.check(max((column.total_uncompressed_size for column in columns), default=0))
    return read_arrays(NAME, _entries(file, allowance), source.options)


def _entries(file: Any, allowance: Allowance) -> Entries:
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
        elif types.is_temporal(field.type) or (_is_text(types, field.type) and is_time(field.name)):
            allowance.claim(16 * file.metadata.num_rows)
            yield from if_readable((field.name,), _times(types, file, field))


def _is_text(types: Any, kind: Any) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind))


def _times(types: Any, file: Any, field: Any) -> Entries:
    """Durations, moments, times of day, or stamps written out."""
    times: Entry | None = None
    if _is_text(types, field.type):
        times = _stamps(file, field.name)
    elif not types.is_date(field.type):
        column = file.read([field.name], use_threads=False).column(0)
        if types.is_time(field.type):
            seconds = column.cast("time64[ns]").cast("int64").to_numpy() / 1e9
            times = Array(seconds.shape, lambda: seconds, from_midnight(np.nan_to_num(seconds[0])), seconds=True)
        else:
            times = entry_of(column.to_numpy())
            if isinstance(times, Array) and times.start and field.type.tz:
                times = replace(times, start=times.start.replace(tzinfo=UTC))
    yield (field.name,), times


def _stamps(file: Any, name: str) -> Array | None:
    parsed = []
    first: list[str] = []
    for batch in file.iter_batches(STAMPS_AT_ONCE, columns=[name], use_threads=False):
        cells = [cell or "" for cell in batch.column(0).to_pylist()]
        first = first or cells
        parsed.append(parse_timestamps(cells))
        if np.isnan(parsed[0]).all():
            return None
    seconds = resolve_date_order(np.concatenate(parsed, axis=1))
    return Array(seconds.shape, lambda: seconds, from_timestamps([first], []), seconds=True)

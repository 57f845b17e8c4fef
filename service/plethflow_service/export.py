"""Whole results as JSON or CSV. REST and the command line give the same bytes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow import Result, Settings, Vitals
from plethflow_service.encoding import DEFAULT_SIGNALS, choose_signals, to_json

CSV_SIGNALS = ("input", *DEFAULT_SIGNALS)
VITALS = [field.name for field in fields(Vitals)][1:]
BLOCK = 50_000  # rows


def signals_for(asked: str | Iterable[str] | None, as_csv: bool) -> tuple[str, ...]:
    return choose_signals(asked) if asked is not None else CSV_SIGNALS if as_csv else DEFAULT_SIGNALS


def separation_json(result: Result, settings: Settings, signals: Sequence[str], notes: Sequence[str]) -> bytes:
    about = {"sample_rate": settings.sample_rate, "lag_samples": settings.lag_samples, "notes": notes}
    rows = {name: getattr(result, name) for name in signals}
    return to_json({**about, **rows, "beats": result.beats, "breaths": result.breaths, "vitals": result.vitals})


def separation_csv(result: Result, signals: Sequence[str]) -> Iterator[bytes]:
    """The header, then blocks of rows: one for each sample, with the vitals that were the latest at that sample."""
    index = np.arange(len(result))
    columns: dict[str, NDArray[Any]] = {"index": index, "time": _seconds(index, result)}
    for name in signals:
        values = getattr(result, name)
        columns |= {f"{name}_{axis}": row for axis, row in enumerate(values, 1)} if values.ndim > 1 else {name: values}
    columns["beat"] = np.isin(index, result.beats).astype(np.int8)
    vitals = np.array([b",,,,warming_up", *map(_vitals_cells, result.vitals)], dtype=object)
    columns[",".join(VITALS)] = vitals[np.searchsorted([entry.index for entry in result.vitals], index, side="right")]
    return table_csv(columns)


def table_csv(columns: Mapping[str, NDArray[Any]]) -> Iterator[bytes]:
    """The header, then blocks of rows. A column is numbers, or objects that are already cells."""
    yield ",".join(columns).encode() + b"\n"
    for start in range(0, len(next(iter(columns.values()))), BLOCK):
        parts = (values[start : start + BLOCK] for values in columns.values())
        cells = [part.tolist() if part.dtype == object else _cells(part).split(b",") for part in parts]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def vitals_csv(result: Result) -> Iterator[bytes]:
    """The header, then a row for each second."""
    yield ",".join(["index", "time", *VITALS]).encode() + b"\n"
    for entry in result.vitals:
        yield _cells([entry.index, _seconds(entry.index, result)]) + b"," + _vitals_cells(entry) + b"\n"


def _seconds(index: Any, result: Result) -> Any:
    return np.round(index / result.sample_rate, 6)


def _vitals_cells(entry: Vitals) -> bytes:
    return _cells(astuple(entry)[1:]).replace(b'"', b"")


def _cells(values: Any) -> bytes:
    """The JSON writer spells numbers exactly, and many times faster than Python's formatting."""
    return to_json(values)[1:-1].replace(b"null", b"")

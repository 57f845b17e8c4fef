"""Results and their parts by name, whatever fields they have."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plethflow.live.result import MARK_ARRAYS, MARK_VALUES, MARKS, VITALS_FIELDS, Result, Vitals

MarkArrays = dict[str, NDArray[Any]]  # by the names in `MARK_ARRAYS`

# What stands in for vitals that must not be shown. Their status is for the caller to choose.
WITHHELD: dict[str, Any] = {
    each.name: None if each.optional else 0.0 for each in VITALS_FIELDS if each.name != "status"
}
_VITALS_NAMES = frozenset({"index", *(each.name for each in VITALS_FIELDS)})


def vitals_from(given: Mapping[str, Any]) -> Vitals:
    """Names that this release does not know are ignored."""
    if not _VITALS_NAMES.issuperset(given):
        given = {name: given[name] for name in _VITALS_NAMES.intersection(given)}
    return Vitals(**given)


def marks_of(result: Result) -> MarkArrays:
    return {name: getattr(result, name) for name in MARK_ARRAYS}


def marks_from(given: Mapping[str, ArrayLike]) -> MarkArrays:
    """Marks that are lacking are none, values that are lacking are unknown, and other names are ignored."""
    arrays: MarkArrays = {marks.name: np.array(given.get(marks.name, ()), np.int64) for marks in MARKS}
    for name, marks in MARK_VALUES.items():
        values, count = np.array(given.get(name, ()), np.float64), len(arrays[marks])
        arrays[name] = values if values.shape == (count,) else np.full(count, np.nan)
    return arrays


def marks_between(arrays: MarkArrays, start: int, stop: int) -> MarkArrays:
    within = {marks.name: (start <= arrays[marks.name]) & (arrays[marks.name] < stop) for marks in MARKS}
    return {name: values[within[MARK_VALUES.get(name, name)]] for name, values in arrays.items()}


def shifted(result: Result, by: int) -> Result:
    """With every index later by so many samples."""
    marks: dict[str, Any] = {each.name: getattr(result, each.name) + by for each in MARKS}
    vitals = [replace(entry, index=entry.index + by) for entry in result.vitals]
    return replace(result, index=result.index + by, vitals=vitals, **marks)

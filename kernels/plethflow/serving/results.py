"""Results and their parts by name, whatever fields they have."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.live.result import MARK_ARRAYS, MARK_VALUES, MARKS, VITALS_FIELDS, Result, Vitals

MarkArrays = dict[str, NDArray[Any]]  # by the names in `MARK_ARRAYS`

# What stands in for vitals that must not be shown. Their status is for the caller to choose.
WITHHELD: dict[str, Any] = {
    each.name: None if each.optional else 0.0 for each in VITALS_FIELDS if each.name != "status"
}
_NO_MARKS: MarkArrays = {name: np.empty(0, np.float64 if name in MARK_VALUES else np.int64) for name in MARK_ARRAYS}
_VITALS_NAMES = frozenset({"index", *(each.name for each in VITALS_FIELDS)})


def vitals_from(given: Mapping[str, Any]) -> Vitals:
    """Names that this release does not know are ignored."""
    if not _VITALS_NAMES.issuperset(given):
        given = {name: given[name] for name in _VITALS_NAMES.intersection(given)}
    return Vitals(**given)


def marks_of(result: Result) -> MarkArrays:
    return {name: getattr(result, name) for name in MARK_ARRAYS}


def marks_from(given: Mapping[str, Any]) -> MarkArrays:
    """Marks that are lacking are none, values that are lacking are unknown, and other names are ignored."""
    arrays = _NO_MARKS.copy()  # most short results have none
    for marks in MARKS:
        if count := len(indices := given.get(marks.name, ())):
            arrays[marks.name] = np.array(indices, np.int64)
            for name in marks.values:
                values = np.array(given.get(name, ()), np.float64)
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

"""The order of a table's columns. Programs read them by position too, so none moves from one release to the next."""

from collections.abc import Mapping
from typing import TypeVar

from plethflow.serving import MARKS, VITALS_FIELDS

Column = TypeVar("Column")

# The vitals that stand side by side, and so can be spelt once for all the samples of a second.
VITALS_GROUPS = [
    tuple(each.name for each in VITALS_FIELDS if not each.added),
    *((each.name,) for each in VITALS_FIELDS if each.added),
]
_ADDED = [
    *("irregular", "beat_interval"),  # in the order of their release; a name that comes again keeps its first place
    *(each.name for each in VITALS_FIELDS if each.added),
    *(column for marks in MARKS for column in marks.values.values()),
]


def added_last(columns: Mapping[str, Column]) -> dict[str, Column]:
    """With the columns of added vitals and of the marks' values after all the others."""
    first = {name: values for name, values in columns.items() if name not in _ADDED}
    return first | {name: columns[name] for name in _ADDED if name in columns}

"""Columns as people refer to them: by name, or by number from 1."""

import re
from collections.abc import Sequence

from plethflow.errors import InputError
from plethflow.recordings.wording import quote


def find_column(names: Sequence[str], wanted: str) -> int:
    """The column with this name or part of a nested name, in any letter case, or with this number from 1."""
    target = wanted.strip().casefold()
    bare = [re.sub(r"\s*[(\[].*", "", name).casefold() for name in names]
    for fits in (
        [name == wanted for name in names],
        [name.casefold() == target for name in names],
        [name == target for name in bare],
        [not target.isdigit() and f"/{target}/" in f"/{name}/" for name in bare],
    ):
        matches = [index for index, fit in enumerate(fits) if fit]
        if len(matches) > 1:
            raise InputError(f"{quote(wanted)} could be {describe_columns(names, *matches)}; give the column's number")
        if matches:
            return matches[0]
    if re.fullmatch(r"\d{1,6}", target) and 1 <= int(target) <= len(names):
        return int(target) - 1
    raise InputError(f"there is no column {quote(wanted)}; the file has {describe_columns(names, *range(len(names)))}")


def describe_columns(names: Sequence[str], *indices: int) -> str:
    shown = [f"{quote(names[i], 80)} (column {i + 1})" if names[i] else f"column {i + 1}" for i in indices[:30]]
    return ", ".join(shown) + (" and more" if len(indices) > len(shown) else "")

"""What a file of named arrays holds, in one form for all such formats."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from plethflow.errors import TooLargeError
from plethflow.recordings.allowance import MOST_COLUMNS
from plethflow.recordings.recording import Start

KeyPath = tuple[str, ...]  # the names from the top of the file down


@dataclass(frozen=True, slots=True)
class Array:
    """Numbers that are loaded only if they are needed. If they are known to be `seconds`, `start` may say from when."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    start: Start = None
    seconds: bool = False


class Unreadable:
    """Stands for a variable that a library failed on. The others may still be read."""


Entry = Array | float | str | list[str] | Unreadable
Entries = Iterable[tuple[KeyPath, Entry | None]]


def entry_of(value: Any) -> Entry | None:
    """What a value in memory is to us: an array, a number, text or a list of names. None if it is anything else."""
    array = np.squeeze(value)
    if array.dtype.kind == "M" and array.ndim == 1 and len(array) and not np.isnat(array[0]):
        seconds = (array - array[0]) / np.timedelta64(1, "s")
        return Array(array.shape, lambda: seconds, array[0].astype("datetime64[us]").item(), seconds=True)
    if array.dtype.kind == "m" and array.ndim == 1:
        return Array(array.shape, lambda: array / np.timedelta64(1, "s"), seconds=True)
    if array.dtype.kind in "iuf":
        return float(array) if array.ndim == 0 else Array(array.shape, lambda: array)
    if array.dtype.kind in "USO" and array.ndim <= 1 and 0 < array.size <= MOST_COLUMNS:
        texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in array.ravel().tolist()]
        if all(isinstance(each, str) for each in texts):
            return [each.strip("\0 ") for each in texts] if array.ndim else texts[0].strip("\0 ")
    return None


def entries_of(where: KeyPath, value: Any) -> Entries:
    """As `entry_of`, with an entry for each field of a table."""
    fields = np.asarray(value).dtype.names
    return [((*where, name), entry_of(value[name])) for name in fields] if fields else [(where, entry_of(value))]


def if_readable(where: KeyPath, entries: Entries) -> Entries:
    """What a generator gives of one variable, until its library fails."""
    try:
        yield from entries
    except (TooLargeError, MemoryError):
        raise
    except Exception:
        yield where, Unreadable()

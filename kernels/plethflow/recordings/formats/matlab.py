"""MATLAB's .mat files: versions 4 to 7 through SciPy, and 7.3 as the HDF5 that it is."""

import re
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from plethflow.recordings.contents import Contents, Source
from plethflow.recordings.formats import hdf5
from plethflow.recordings.formats.archives import check_deflated
from plethflow.recordings.formats.named_arrays import Array, Entry, KeyPath, entry_of, read_arrays

NAME = "MATLAB"
# Version 4 has no mark: a type, the rows, the columns, whether it is complex, then the first variable's name.
VERSION_4 = re.compile(rb"[\x00-\x34]\x00\x00\x00.{3}\x00.{3}\x00\x00{4}[\x02-\x40]\x00{3}[A-Za-z]\w*\x00", re.S)
COMPRESSED = 15


def recognises(source: Source) -> bool:
    head = source.head
    return (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")) or bool(VERSION_4.match(head))


def read(source: Source) -> Contents:
    found = hdf5.entries(source) if hdf5.recognises(source) else _entries(source)
    return read_arrays(NAME, _without_labchart_packing(found), source.options)


def _entries(source: Source) -> Iterator[tuple[KeyPath, Entry | None]]:
    from scipy.io import loadmat

    content, at = source.content, 128
    while content.startswith(b"MATLAB") and at + 8 <= len(content):
        kind, size = struct.unpack_from("<II" if content[126:128] == b"IM" else ">II", content, at)
        if kind == COMPRESSED:
            check_deflated(content[at + 8 : at + 8 + size], source.resources)
        at += 8 + size
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(source.open(), simplify_cells=True)
    return _walk({name: value for name, value in variables.items() if not name.startswith("__")}, ())


def _walk(value: Any, where: KeyPath) -> Iterator[tuple[KeyPath, Entry | None]]:
    if hasattr(value, "_fieldnames"):  # a structure that SciPy left as it was
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and not all(isinstance(each, str) for each in value):
        value = {str(number): each for number, each in enumerate(value, 1)}
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _walk(each, (*where, name))
    else:
        yield where, entry_of(value)


def _without_labchart_packing(found: Iterator[tuple[KeyPath, Entry | None]]) -> Iterator[tuple[KeyPath, Entry | None]]:
    """LabChart's export puts all channels and blocks end to end in `data`, which would pass for one long signal."""
    held: dict[str, Any] = {}
    for where, entry in found:
        if (
            len(where) == 1
            and entry is not None
            and where[0] in ("data", "datastart", "dataend", "samplerate", "titles")
        ):
            held[where[0]] = entry
        else:
            yield where, entry
    if len(held) < 5:
        yield from (((name,), entry) for name, entry in held.items())
        return
    titles = [held["titles"]] if isinstance(held["titles"], str) else held["titles"]
    data = np.ravel(held["data"].load())
    about = (held[name] for name in ("datastart", "dataend", "samplerate"))
    tables = [np.ravel(each.load() if isinstance(each, Array) else each) for each in about]
    blocks = len(tables[0]) // len(titles)
    for at, (first, last, rate) in enumerate(zip(*tables, strict=True)):
        channel, block = divmod(at, blocks)
        where = (f"block {block + 1}", titles[channel]) if blocks > 1 else (titles[channel],)
        yield where, entry_of(data[int(first) - 1 : int(last)]) if first > 0 else None
        yield (*where, "samplerate"), float(rate)

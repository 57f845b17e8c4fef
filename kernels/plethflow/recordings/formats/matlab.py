"""MATLAB's .mat files: versions 4 to 7 through SciPy, and 7.3 as the HDF5 that it is."""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Contents
from plethflow.recordings.formats import hdf5
from plethflow.recordings.source import Source
from plethflow.recordings.tables.entries import Array, Entries, KeyPath, entry_of, if_readable
from plethflow.recordings.tables.named_arrays import read_arrays
from plethflow.recordings.unpacking import claim_deflated

NAME = "MATLAB"
# Version 4 has no mark: a type, the rows, the columns, whether it is complex, then the first variable's name.
VERSION_4 = re.compile(rb"[\x00-\x34]\x00\x00\x00.{3}\x00.{3}\x00\x00{4}[\x02-\x40]\x00{3}[A-Za-z]\w*\x00", re.S)
HEADER = 128  # bytes
MATRIX, COMPRESSED = 14, 15  # kinds of element
MATRIX_BYTES = 300  # what SciPy holds for each, besides its numbers
BYTES_OF_ITEM = {1: 16, 2: 300, 3: 300, 4: 12}  # in a cell array, a structure, an object and a text


def recognises(source: Source) -> bool:
    head = source.head
    return (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")) or bool(VERSION_4.match(head))


def read(source: Source) -> Contents:
    found = hdf5.entries(source) if hdf5.recognises(source) else _entries(source)
    return read_arrays(NAME, _without_labchart_packing(found), source.options)


def _entries(source: Source) -> Entries:
    """A variable at a time, so that one which SciPy fails on does not take the others with it."""
    content, allowance = source.content, source.options.allowance
    if not content.startswith(b"MATLAB"):
        yield from _variables(content)
        return
    order = "<" if content[126:128] == b"IM" else ">"
    for number, (kind, element) in enumerate(_elements(memoryview(content)[HEADER:], order), 1):
        yield from if_readable((f"variable {number}",), _variable(content[:HEADER], kind, element, order, allowance))


def _variable(header: bytes, kind: int, element: memoryview, order: str, allowance: Allowance) -> Entries:
    if kind == COMPRESSED:
        claim_deflated(packed := bytes(element), allowance)
        kind, element = next(_elements(memoryview(zlib.decompress(packed)), order))
    _claim_matrix(element, order, allowance)
    yield from _variables(b"".join([header, struct.pack(f"{order}II", kind, len(element)), element]))


def _variables(content: bytes) -> Entries:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return _walk({name: value for name, value in variables.items() if not name.startswith("__")}, ())


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each is its kind, its size and its content. Up to four bytes share a word with both."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _claim_matrix(matrix: memoryview, order: str, allowance: Allowance) -> None:
    """SciPy makes cells, structures and texts as large as their dimensions say, before it looks for their content."""
    allowance.claim(MATRIX_BYTES)
    form = 0
    for place, (kind, content) in enumerate(_elements(matrix, order)):
        if place == 0:
            form = struct.unpack_from(f"{order}I", content)[0] & 0xFF
        elif place == 1 and form in BYTES_OF_ITEM:
            allowance.claim(BYTES_OF_ITEM[form] * abs(math.prod(np.frombuffer(content, f"{order}i4")[:32].tolist())))
        elif kind == MATRIX:
            _claim_matrix(content, order, allowance)


def _walk(value: Any, where: KeyPath) -> Entries:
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
        yield from if_readable(where, _leaf(value, where))


def _leaf(value: Any, where: KeyPath) -> Entries:
    yield where, entry_of(value)


def _without_labchart_packing(found: Entries) -> Entries:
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

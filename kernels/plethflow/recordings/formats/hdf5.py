"""HDF5, and with it MATLAB 7.3. Only what is in the file is read: links and storage outside it are not followed."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from plethflow.errors import import_extra
from plethflow.recordings.allowance import MOST_COLUMNS, Allowance
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.entries import Array, Entries, KeyPath, entry_of, if_readable
from plethflow.recordings.tables.named_arrays import MOST_ENTRIES, read_arrays

NAME = "HDF5"
MARK = b"\x89HDF\r\n\x1a\n"
SMALL = 1 << 16  # bytes; such a value is read at once, since it may be a rate or a name
DEEPEST = 16
MISSING_MARKS = ("_FillValue", "missing_value")  # attributes, as netCDF has them
PACKING = {"scale_factor": 1, "add_offset": 0}


def recognises(source: Source) -> bool:
    return any(source.head.startswith(MARK, at) for at in (0, 512, 1024, 2048, 4096))


def read(source: Source) -> Contents:
    return read_arrays(NAME, entries(source), source.options)


def entries(source: Source) -> Entries:
    h5py = import_extra("h5py", "hdf5")
    return _walk(h5py, source.resources.enter_context(h5py.File(source.open(), "r")), (), source.options.allowance)


def _walk(h5py: Any, node: Any, where: KeyPath, allowance: Allowance) -> Entries:
    yield where, None  # every node counts against the limit, so links in a circle come to an end
    if len(where) > DEEPEST or "MATLAB_sparse" in node.attrs:  # whose row numbers, `ir`, would pass for infrared
        return
    for name in node.attrs:
        with suppress(OSError, TypeError, ValueError):  # of a type that h5py cannot read
            if not name.startswith("MATLAB_"):
                yield (*where, name), entry_of(node.attrs[name])
    if isinstance(node, h5py.Group):
        for key in node:
            name, raw = (key.decode("latin-1"), key) if isinstance(key, bytes) else (key, key.encode())  # if no UTF-8
            if not name.startswith("#") and node.id.links.get_info(raw).type == h5py.h5l.TYPE_HARD:
                yield from if_readable((*where, name), _child(h5py, node, key, (*where, name), allowance))
    elif isinstance(node, h5py.Dataset) and node.size and not (node.external or node.is_virtual):
        yield from _dataset(h5py, node, where, allowance)


def _child(h5py: Any, group: Any, key: Any, where: KeyPath, allowance: Allowance) -> Entries:
    yield from _walk(h5py, group[key], where, allowance)


def _dataset(h5py: Any, node: Any, where: KeyPath, allowance: Allowance) -> Entries:
    load, shape = partial(_load, node, allowance), tuple(size for size in node.shape if size != 1)
    if "MATLAB_empty" in node.attrs:
        return
    if h5py.check_ref_dtype(node.dtype):  # MATLAB's cells, and the fields of its arrays of structures
        items = [node.file[each] for each in np.ravel(load()) if each] if node.size <= MOST_ENTRIES else []
        if items and all(_is_text(item) for item in items):
            yield where, [str(_text(item, allowance)) for item in items[:MOST_COLUMNS]]
            return
        for number, item in enumerate(items, 1):
            inner = where if len(items) == 1 else (*where, str(number))
            if len(items) > 1 and "MATLAB_class" not in node.attrs:  # data(2).ppg is stored as data/ppg(2)
                inner = (*where[:-1], str(number), where[-1])
            if item != node:
                yield from if_readable(inner, _walk(h5py, item, inner, allowance))
    elif _is_text(node):
        yield where, _text(node, allowance)
    elif node.attrs.get("MATLAB_class") == b"char":
        return  # a long text, whose codes are no samples
    elif node.dtype.names:
        for field in node.dtype.names:
            if node.dtype[field].kind in "iuf":
                yield (*where, field), Array(shape, partial(load, field)) if shape else entry_of(load(field))
    elif node.dtype.kind in "iuf" and shape:
        # MATLAB's arrays are stored with their axes the other way round.
        yield where, Array(shape[::-1], lambda: load().T) if "MATLAB_class" in node.attrs else Array(shape, load)
    elif node.nbytes <= SMALL and node.size <= MOST_COLUMNS:
        allowance.claim(node.nbytes)
        yield where, entry_of(load())


def _load(node: Any, allowance: Allowance, field: str | None = None) -> Any:
    """With netCDF's marks of missing samples and its packing undone."""
    allowance.check(node.nbytes + 16 * node.size + np.prod(node.chunks or 0, dtype=float) * node.dtype.itemsize)
    values = node[()] if field is None else node[field]
    if node.dtype.kind not in "iuf":
        return values
    stated = {name: np.ravel(node.attrs.get(name, "")) for name in (*MISSING_MARKS, *PACKING)}
    numbers = {name: each for name, each in stated.items() if each.dtype.kind in "iuf" and each.size}
    for name in numbers.keys() & MISSING_MARKS:
        values = np.where(np.isin(values, numbers[name]), np.nan, values)
    if numbers.keys() & PACKING:
        scale, offset = (float(numbers.get(name, [usual])[0]) for name, usual in PACKING.items())
        values = np.asarray(values, dtype=np.float64) * scale + offset
    return values


def _is_text(node: Any) -> bool:
    return bool(node.attrs.get("MATLAB_class") == b"char" and node.nbytes <= SMALL)


def _text(node: Any, allowance: Allowance) -> str | list[str]:
    """MATLAB stores a column of character codes for each line."""
    allowance.claim(32 * node.nbytes)
    codes = np.atleast_2d(_load(node, allowance)).T
    lines = ["".join(map(chr, line)).strip("\0 ") for line in codes.reshape(-1, codes.shape[-1]).tolist()]
    return lines[0] if len(lines) == 1 else lines

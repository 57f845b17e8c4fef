"""NumPy's .npy and .npz. Arrays of Python objects are pickles, and are never opened."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from plethflow.errors import InputError
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.entries import Entries, KeyPath, entries_of
from plethflow.recordings.tables.named_arrays import read_arrays
from plethflow.recordings.unpacking import unzip, zip_names

NAME = "NumPy"


def recognises(source: Source) -> bool:
    members = zip_names(source)
    return source.head.startswith(npy.MAGIC_PREFIX) or (bool(members) and all(n.endswith(".npy") for n in members))


def read(source: Source) -> Contents:
    files: dict[KeyPath, bytes] = {(): source.content} if source.head.startswith(npy.MAGIC_PREFIX) else {}
    files = files or {name.with_suffix("").parts: content for name, content in unzip(source).items()}
    found = [entry for where, content in files.items() for entry in _entries(where, content)]
    if not found:
        raise InputError(
            "the file holds pickled Python objects, which can run code and are never opened; "
            "save the samples as an array of numbers"
        )
    return read_arrays(NAME, found, source.options)


def _entries(where: KeyPath, content: bytes) -> Entries:
    stream = io.BytesIO(content)
    shape, _, kind = (npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0)(
        stream
    )
    if kind.hasobject:
        return []
    if math.prod(shape) * max(1, kind.itemsize) > len(content):  # NumPy would take the memory before it noticed
        raise ValueError(f"it promises an array of shape {shape}")
    return entries_of(where, np.load(io.BytesIO(content), allow_pickle=False))

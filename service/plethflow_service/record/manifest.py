"""What a block of the record says about itself: its version, the names of what it holds, and the added arrays.

A block of version 1 has a fixed layout and no manifest. One of version 2 has the same layout, and its manifest lies
where release 0.1 does not look. So that release still reads it, and can share a record with this one in a cluster.

A manifest is the version as a byte, and then parts that each follow their size as a little-endian uint32. The first is
JSON through zlib: `fixed` has the names in the fixed layout, and `added` those of the other parts, which are arrays in
Pcodec's standalone format. A reader ignores the names that it does not know.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import orjson
from numpy.typing import NDArray
from pcodec import ChunkConfig, standalone

from plethflow_service.record.database import RecordError

VERSION = 2
PCODEC = ChunkConfig(compression_level=4)  # the default, 8, saves a tenth and takes half as long again
_SIZE = struct.Struct("<I")


def pack(fixed: tuple[str, ...], added: Mapping[str, NDArray[Any]]) -> bytes:
    filled = {name: values for name, values in added.items() if len(values)}
    arrays = (standalone.simple_compress(values, PCODEC) for values in filled.values())
    parts = _pack_names(fixed, tuple(filled)), *arrays
    return bytes([VERSION]) + b"".join(_SIZE.pack(len(part)) + part for part in parts)


def unpack(manifest: bytes | None, fixed: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """The added arrays of a block whose fixed layout is read as `fixed`. One of version 1 has none."""
    if not manifest:
        return {}
    parts = _parts(manifest)
    if manifest[0] != VERSION or (names := _unpack_names(next(parts)))["fixed"] != list(fixed):
        raise RecordError(f"a block of version {manifest[0]} has a layout that only a later release reads; upgrade")
    return {name: standalone.simple_decompress(part) for name, part in zip(names["added"], parts, strict=True)}


def _parts(manifest: bytes) -> Iterator[bytes]:
    end = 1
    while end < len(manifest):
        start = end + _SIZE.size
        end = start + _SIZE.unpack_from(manifest, end)[0]
        yield manifest[start:end]


@lru_cache
def _pack_names(fixed: tuple[str, ...], added: tuple[str, ...]) -> bytes:
    return zlib.compress(orjson.dumps({"fixed": fixed, "added": added}))


@lru_cache
def _unpack_names(part: bytes) -> Any:
    return orjson.loads(zlib.decompress(part))

"""A Separator's state as bytes: a line of JSON that says what follows, its arrays, and a CRC-32 of both.

The header has the format's version, the settings, and a fingerprint of the arrays' layout and byte order.
"""

import hashlib
import json
import zlib
from dataclasses import asdict
from functools import cache

import numpy as np

from plethflow.compiled.records import Layout
from plethflow.errors import InputError
from plethflow.live.settings import Settings
from plethflow.live.state import State, initial_state

FORMAT = "plethflow-separator"
VERSION = 1


@cache
def _fingerprint(*layouts: Layout) -> str:
    return hashlib.sha256(repr([layout.descr for layout in layouts]).encode()).hexdigest()[:16]


def _header(settings: Settings, state: State) -> bytes:
    layout = _fingerprint(*(array.dtype for array in state))
    return json.dumps({"format": FORMAT, "version": VERSION, "layout": layout, "settings": asdict(settings)}).encode()


def dump(settings: Settings, state: State) -> bytes:
    content = b"".join([_header(settings, state), b"\n", *(array.view(np.uint8).tobytes() for array in state)])
    return content + zlib.crc32(content).to_bytes(4, "little")


def load(saved: bytes) -> tuple[Settings, State]:
    header, _, body = bytes(saved[:-4]).partition(b"\n")
    try:
        fields = json.loads(header)
        kind, version = fields["format"], fields["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise InputError("these bytes are not a saved Separator; pass what Separator.save() returned")
    if version != VERSION:
        raise InputError(
            f"this state has format version {version!r:.20} and this release reads version {VERSION}; "
            "upgrade plethflow, or push the samples again"
        )
    if zlib.crc32(saved[:-4]).to_bytes(4, "little") != saved[-4:]:
        raise InputError("this saved state is damaged or cut short; use another copy, or push the samples again")
    settings = Settings(**fields["settings"])
    state = initial_state(settings)
    if header != _header(settings, state) or len(body) != sum(array.nbytes for array in state):
        raise InputError("this state was saved by another build or kind of machine; push the samples again")
    for array in state:
        array.view(np.uint8).reshape(-1)[:] = np.frombuffer(body[: array.nbytes], np.uint8)
        body = body[array.nbytes :]
    return settings, state

"""A Separator's state as bytes: a line of JSON that says what follows, the numbers, and a CRC-32 of both.

In format 2 the header has the settings, the count of samples, and what made the state. The numbers begin with the
recent input, which is all that another release needs. The parts follow in the header's order, each field as the header
describes it, and then the end of the tape. Only the code that wrote those takes them up again, on a machine with the
same order of bytes.
"""

import json
import sys
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from plethflow.compiler.sources import source_digest
from plethflow.errors import InputError
from plethflow.live import step
from plethflow.live.saving import format1, parts
from plethflow.live.saving.rebuilding import Essentials, rebuild
from plethflow.live.settings import Settings
from plethflow.live.state import State, blank_state, input_held
from plethflow.live.stored_settings import dump_settings, load_settings

FORMAT = "plethflow-separator"
VERSION = 2


@cache
def maker() -> str:
    """Names the code and the weights that give the parts their meaning."""
    source = Path(step.__file__)
    learnt = b"".join(path.read_bytes() for path in sorted(source.parent.glob("*/weights.npz")))
    return f"{source_digest(source)}-{zlib.crc32(learnt):08x}-{sys.byteorder}"


def dump(settings: Settings, state: State) -> bytes:
    received, named = int(state.core.received), parts.named(state)
    recent = state.as_received[np.arange(max(received - input_held(settings), 0), received) % len(state.as_received)]
    header = {
        "format": FORMAT,
        "version": VERSION,
        **dump_settings(settings),
        "received": received,
        "ended": bool(state.core.ended),
        "recent": len(recent),
        "maker": maker(),
        "parts": {name: parts.describe(part) for name, part in named.items()},
    }
    numbers = [recent.astype("<f8").tobytes(), *parts.pack(state, named)]
    content = b"".join([json.dumps(header).encode(), b"\n", *numbers])
    return content + zlib.crc32(content).to_bytes(4, "little")


def load(saved: bytes) -> tuple[Settings, State]:
    saved = bytes(saved)
    content, line = memoryview(saved)[:-4], saved[: saved.find(b"\n") + 1]
    body = content[len(line) :]
    try:
        header = json.loads(line)
        kind, version = header["format"], header["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise InputError("these bytes are not a saved Separator; pass what Separator.save() returned")
    if version not in (1, VERSION):
        raise InputError(
            f"this state has format version {version!r:.20} and this release reads up to version {VERSION}; "
            "upgrade plethflow, or push the samples again"
        )
    damaged = InputError("this saved state is damaged or cut short; use another copy, or push the samples again")
    if zlib.crc32(content).to_bytes(4, "little") != saved[-4:]:
        raise damaged
    try:
        settings = load_settings(header)
        state = rebuild(format1.read(settings, header, body)) if version == 1 else _read(settings, header, body)
        return settings, state
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as fault:
        raise damaged from fault


def _read(settings: Settings, header: dict[str, Any], body: memoryview) -> State:
    received, recent = header["received"], np.frombuffer(body, "<f8", header["recent"])
    if header["maker"] != maker():
        return rebuild(Essentials(settings, received, header["ended"], recent))
    state = blank_state(settings)
    state.as_received[np.arange(received - len(recent), received) % len(state.as_received)] = recent
    parts.unpack(state, body, recent.nbytes)
    return state

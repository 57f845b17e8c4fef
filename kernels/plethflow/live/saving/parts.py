"""A state's parts by name, as bytes with a description of each field."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.live.output import release
from plethflow.live.state import Core, State

Part = NDArray[Any]  # a view of the state itself
SHARED = ("taps", "pulse_weights", "breath_weights", "calibration", "gait_weights")
# The ring of input is saved as the recent samples, and of the tape only what is still to be played.
APART = ("core", "as_received", "baseline", "pulse", "final_pulse", "tape", *SHARED)


def named(state: State) -> dict[str, Part]:
    core = np.asarray(state.core)
    rest = {name: np.asarray(part) for name, part in state._asdict().items() if part is not None and name not in APART}
    return {name: core[name] for name in Core.dtype.names or ()} | rest


def _fields(kind: np.dtype[Any]) -> Iterator[str]:
    end = 0
    for name, (field, offset, *_) in (kind.fields or {}).items():
        if offset > end:
            yield f"x{offset - end}"
        yield f"{name}:{_describe(field.base, field.shape)}"
        end = offset + field.itemsize
    if kind.itemsize > end:
        yield f"x{kind.itemsize - end}"


@cache
def _describe(kind: np.dtype[Any], shape: tuple[int, ...]) -> str:
    element = f"({' '.join(_fields(kind))})" if kind.names else f"{kind.kind}{kind.itemsize}"
    return element + "".join(f"[{size}]" for size in shape)


def describe(part: Part) -> str:
    """Such as `(count:i8 x56 recent:f8[16])`: NumPy's letter for a number, its bytes and any sizes; `x` is padding."""
    return _describe(part.dtype, part.shape)


def pack(state: State, parts: dict[str, Part]) -> list[bytes]:
    unplayed = (ring[places] for ring, places in release.unplayed(state.core.release, state.tape))
    return [part.tobytes() for part in (*parts.values(), *unplayed)]


def unpack(state: State, data: memoryview, at: int) -> None:
    """Fill a blank state from byte `at` on."""
    for part in named(state).values():
        part.reshape(-1).view(np.uint8)[:] = np.frombuffer(data, np.uint8, part.nbytes, at)
        at += part.nbytes
    for ring, places in release.unplayed(state.core.release, state.tape):
        ring[places] = values = np.ndarray((len(places), *ring.shape[1:]), ring.dtype, data, at)
        at += values.nbytes

"""The messages on the sockets, and the two binary encodings. The server uses these same definitions."""

import struct
from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

STREAM_NAME = r"[A-Za-z0-9_-]{1,64}"
MAX_MESSAGE_SECONDS = 10
MAX_GAP_SECONDS = 60
READINGS_LAST_SECONDS = 10  # of signal, after which a device's readings are stale
HIGHEST_READINGS = {"spo2": 100, "pulse_rate": 1000}  # the lowest are 0

State = Literal["waiting", "live", "stalled", "disconnected", "ended"]
EndReason = Literal["source_lost"]
NoticeKind = Literal["device_lost", "no_signal", "no_breathing", "rate_mismatch", "limit", "samples_lost"]
Measure = Literal["pulse_rate", "respiration_rate", "spo2"]
ExportFormat = Literal["csv", "edf", "wfdb"]

# Errors after which the same request may succeed later, or on another node.
PASSING_ERRORS = frozenset({"at_capacity", "unavailable", "shutting_down"})

_INDEX = struct.Struct("<Q")
_LENGTH = struct.Struct("<I")


class Progress(TypedDict):
    """The server has everything before `next_index`. `reason` is there if the server ended the episode unasked."""

    type: Literal["ack", "ended"]
    next_index: int
    reason: NotRequired[str]


class Problem(TypedDict):
    """An error, after which the socket closes, or a warning."""

    type: Literal["error", "warning"]
    code: str
    message: str
    next_index: NotRequired[int]


class Lost(TypedDict):
    type: Literal["lost"]
    stream: str
    index: int
    count: int


class Readings(TypedDict):
    """A device's own numbers at a sample's index. Subscribers get them with `stream`."""

    type: Literal["readings"]
    index: int
    spo2: float | None
    pulse_rate: float | None
    stream: NotRequired[str]


def encode_samples(index: int, values: ArrayLike) -> bytes:
    """A device's binary message. NaN is a missing sample."""
    return _INDEX.pack(index) + np.asarray(values, dtype="<f4").tobytes()


def decode_samples(frame: bytes) -> tuple[int, NDArray[np.float32]]:
    """The index and the values in a device's binary message."""
    if len(frame) < _INDEX.size or len(frame) % 4:
        raise ValueError(
            f"a binary message of {len(frame)} bytes cannot be read: send the index as a little-endian uint64, "
            "then the values as little-endian float32"
        )
    return _INDEX.unpack_from(frame)[0], np.frombuffer(frame, "<f4", offset=_INDEX.size)


def encode_output(fields: Mapping[str, Any], signals: Mapping[str, NDArray[np.floating]]) -> bytes:
    """A binary `output`: the header's length, a JSON header with the signals' shapes, then the signals as float32."""
    shapes = {name: values.shape for name, values in signals.items()}
    header = orjson.dumps({**fields, "shapes": shapes})
    header += b" " * (-len(header) % 4)  # so that a browser can view the values in place
    with np.errstate(over="ignore"):
        rows = [values.astype("<f4", copy=False).tobytes() for values in signals.values()]
    return b"".join([_LENGTH.pack(len(header)), header, *rows])


def decode_output(frame: bytes) -> dict[str, Any]:
    """A binary `output` as the message that JSON would have given, with an array for each signal."""
    try:
        offset = _LENGTH.size + _LENGTH.unpack_from(frame)[0]
        message: dict[str, Any] = orjson.loads(frame[_LENGTH.size : offset])
        for name, shape in message.pop("shapes").items():
            message[name] = np.ndarray(shape, "<f4", frame, offset)
            offset += message[name].nbytes
    except (struct.error, AttributeError, KeyError, TypeError, ValueError) as fault:
        raise ValueError(f"not a binary output message: {fault}") from fault
    return message

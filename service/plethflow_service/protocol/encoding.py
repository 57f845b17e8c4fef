"""Results as JSON or as binary, for sockets and for REST."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import orjson

from plethflow import InputError, Result
from plethflow.serving import BRIEF_SIGNALS, MARK_ARRAYS, SIGNALS
from plethflow_client.messages import encode_output
from plethflow_service.protocol.framing import frame

DEFAULT_SIGNALS = ("pulse", "respiration")
_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{type(value).__name__} cannot be sent as JSON")
    return value.tolist() if value.flags.c_contiguous else np.ascontiguousarray(value)


def to_json(value: Any) -> bytes:
    """Takes arrays, dataclasses and times too. NaN and infinity become null."""
    return orjson.dumps(value, _plain, _OPTIONS)


def choose_signals(names: str | Iterable[str]) -> tuple[str, ...]:
    """The signals named in a list or between commas, in a fixed order so that like requests compare equal."""
    asked = {name.strip() for name in (names.split(",") if isinstance(names, str) else names)} - {""}
    if unknown := asked.difference(SIGNALS):
        raise InputError(f"signals has no {min(unknown)!r:.40}; choose from {', '.join(SIGNALS)}")
    return tuple(name for name in SIGNALS if name in asked)


class Format(NamedTuple):
    """What a subscriber asked for. Equal formats share one encoding of each message."""

    signals: tuple[str, ...] = DEFAULT_SIGNALS
    binary: bool = False

    @classmethod
    def parse(cls, signals: str | Iterable[str] | None, encoding: str | None) -> "Format":
        if encoding not in (None, "json", "binary"):
            raise InputError(f'encoding must be "json" or "binary", not {encoding!r:.40}')
        return cls(DEFAULT_SIGNALS if signals is None else choose_signals(signals), encoding == "binary")

    @property
    def brief(self) -> bool:
        return BRIEF_SIGNALS.issuperset(self.signals)

    def encode(self, stream: str, result: Result) -> bytes:
        """An `output` message, framed for the socket."""
        message: dict[str, Any] = {
            "type": "output",
            "stream": stream,
            "index": result.index,
            "count": len(result.input),
        }
        for name in MARK_ARRAYS:
            message[name] = getattr(result, name).tolist()
        message["vitals"] = result.vitals
        if self.binary:
            return frame(encode_output(message, {name: getattr(result, name) for name in self.signals}), text=False)
        for name in self.signals:
            message[name] = getattr(result, name)
        return frame(to_json(message))

"""What is stored in the log: a version byte, a JSON header, and then plain arrays."""

import struct
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from plethflow import Result, Vitals
from plethflow.serving import pack_signals, packed_size, unpack_result
from plethflow_client.messages import State
from plethflow_service.live.decoding import Samples
from plethflow_service.live.summary import EpisodeInfo

VERSION = 2
MAX_BYTES = 1 << 20  # of any entry; it is NATS's default limit
_PREFIX = struct.Struct("<BHI")  # the version, and the lengths of the two JSON parts
NO_SAMPLES: Samples = np.empty(0)


@lru_cache(maxsize=8192)
def _read_info(text: bytes) -> EpisodeInfo:
    return EpisodeInfo.from_json(orjson.loads(text))


class Starts(NamedTuple):
    """Sequence numbers from which the log has a checkpoint and then some output. 0 stands for the entry itself."""

    recent: int = 0  # the last few seconds
    history: int = 0  # all that a subscriber may ask for


@dataclass(slots=True)
class Entry:
    """One step of an episode. Each says all that the listing needs, so a stream's last entry stands for it."""

    info: EpisodeInfo
    node: str
    time: float  # Unix seconds
    state: State
    warning: str | None
    received: int  # after `samples`
    vitals: Vitals | None  # the latest
    starts: Starts
    samples: Samples
    result: Result | None
    checkpoint: bytes = b""
    # Whatever else is known at this step, as JSON by name. A reader ignores the names that it does not know, so
    # adding one needs no new version.
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def heard(self) -> float:
        """When samples last came. One that has none of its own has that in its notes."""
        return float(self.notes.get("heard", self.time))

    def encode(self) -> bytes:
        result, arrays = self.result, [np.asarray(self.samples, "<f8").tobytes()]
        output = None
        if result is not None:
            output = (result.index, len(result.input), result.beats.tolist(), result.vitals, result.breaths.tolist())
            arrays.append(pack_signals(result))
        step = (self.node, self.time, self.state, self.warning, self.received, self.vitals, *self.starts)
        info, header = self.info.to_json(), orjson.dumps((*step, len(self.samples), output, self.notes))
        return b"".join([_PREFIX.pack(VERSION, len(info), len(header)), info, header, *arrays, self.checkpoint])

    @classmethod
    def decode(cls, data: bytes, with_result: bool = True) -> "Entry | None":
        """None for bytes that this release cannot read."""
        try:
            version, info_size, header_size = _PREFIX.unpack_from(data)
            if not 1 <= version <= VERSION:
                return None
            at = _PREFIX.size + info_size
            info, header = _read_info(data[_PREFIX.size : at]), orjson.loads(data[at : at + header_size])
            if version == 1:
                header = _from_version_1(header)
            node, time, state, warning, received, vitals, recent, history, count, output, notes = header
            samples, result = np.ndarray(count, "<f8", data, at + header_size), None
            at += header_size + samples.nbytes
            if output is not None and not with_result:
                at += packed_size(output[1])
            elif output is not None:
                index, count, beats, entries, breaths = output
                rate, seconds = info.settings.sample_rate, [Vitals(**entry) for entry in entries]
                result, at = unpack_result(
                    data, at, index=index, count=count, sample_rate=rate, beats=beats, breaths=breaths, vitals=seconds
                )
            vitals, starts = vitals and Vitals(**vitals), Starts(recent, history)
            return cls(info, node, time, state, warning, received, vitals, starts, samples, result, data[at:], notes)
        except (struct.error, KeyError, OverflowError, TypeError, ValueError):
            return None


def _from_version_1(header: list[Any]) -> list[Any]:
    """It had no breaths and no notes."""
    *step, output = header
    return [*step, output and [*output, []], {}]

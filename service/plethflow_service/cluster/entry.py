"""An entry of the log: a version byte, the episode and a header as JSON, and then plain arrays.

Release 0.1 drops an entry of a later version, and one whose header, output or vitals have a field more than it knows.
It ignores unknown names in `notes`. So the fields that came later are written there, under `added`: `latest` has those
of the latest vitals, `vitals` those of the output's, and `marks` its arrays. A reader ignores what it does not know.
"""

import struct
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from plethflow import Result, Vitals
from plethflow.serving import MARK_ARRAYS, VITALS_FIELDS, pack_signals, packed_size, unpack_result, vitals_from
from plethflow_client.messages import State
from plethflow_service.live.decoding import Samples
from plethflow_service.live.summary import EpisodeInfo

VERSION = 2
MAX_BYTES = 1 << 20  # of any entry; it is NATS's default limit
_PREFIX = struct.Struct("<BHI")  # the version, and the lengths of the two JSON parts
NO_SAMPLES: Samples = np.empty(0)

_FIRST_VITALS = ("index", *(each.name for each in VITALS_FIELDS if not each.added))
_ADDED_VITALS = tuple(each.name for each in VITALS_FIELDS if each.added)
_ADDED_MARKS = tuple(name for name in MARK_ARRAYS if name not in ("beats", "breaths"))


@lru_cache(maxsize=8192)
def _read_info(text: bytes) -> EpisodeInfo:
    return EpisodeInfo.from_json(orjson.loads(text))


class Starts(NamedTuple):
    """Sequence numbers from which the log has a checkpoint and then some output. 0 stands for the entry itself."""

    recent: int = 0  # the last few seconds
    history: int = 0  # all that a subscriber may ask for


NO_STARTS = Starts()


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
            seconds = [_pick(each, _FIRST_VITALS) for each in result.vitals]
            output = (result.index, len(result.input), result.beats.tolist(), seconds, result.breaths.tolist())
            arrays.append(pack_signals(result))
        latest = self.vitals and _pick(self.vitals, _FIRST_VITALS)
        step = (self.node, self.time, self.state, self.warning, self.received, latest, *self.starts)
        notes = self.notes | {"added": added} if (added := self._added()) else self.notes
        info, header = self.info.to_json(), orjson.dumps((*step, len(self.samples), output, notes))
        return b"".join([_PREFIX.pack(VERSION, len(info), len(header)), info, header, *arrays, self.checkpoint])

    def _added(self) -> dict[str, Any]:
        added: dict[str, Any] = {}
        if _ADDED_VITALS and self.vitals is not None:
            added["latest"] = _pick(self.vitals, _ADDED_VITALS)
        if (result := self.result) is not None:
            if _ADDED_VITALS and result.vitals:
                added["vitals"] = [_pick(each, _ADDED_VITALS) for each in result.vitals]
            if marks := {name: values.tolist() for name in _ADDED_MARKS if len(values := getattr(result, name))}:
                added["marks"] = marks
        return added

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
            node, time, state, warning, received, vitals, recent, history, count, output, notes, *_ = header
            added = notes.pop("added", {})
            samples, result = np.ndarray(count, "<f8", data, at + header_size), None
            at += header_size + samples.nbytes
            if output is not None and not with_result:
                at += packed_size(output[1])
            elif output is not None:
                index, count, beats, seconds, breaths, *_ = output
                if "vitals" in added:
                    seconds = [first | more for first, more in zip(seconds, added["vitals"], strict=True)]
                marks = {"beats": beats, "breaths": breaths, **added.get("marks", {})}
                rate, seconds = info.settings.sample_rate, [vitals_from(each) for each in seconds]
                result, at = unpack_result(
                    data, at, index=index, count=count, sample_rate=rate, marks=marks, vitals=seconds
                )
            vitals, starts = vitals and vitals_from(vitals | added.get("latest", {})), Starts(recent, history)
            return cls(info, node, time, state, warning, received, vitals, starts, samples, result, data[at:], notes)
        except (struct.error, AttributeError, KeyError, OverflowError, TypeError, ValueError):
            return None


def _pick(vitals: Vitals, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(vitals, name) for name in names}


def _from_version_1(header: list[Any]) -> list[Any]:
    """It had no breaths and no notes."""
    *step, output = header
    return [*step, output and [*output, []], {}]

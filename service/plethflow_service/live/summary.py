"""What is said about an episode and a stream, to subscribers and in the listing."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import orjson

from plethflow import Settings, Vitals
from plethflow.serving import WITHHELD, dump_settings, load_settings
from plethflow_client.messages import State
from plethflow_service.live.clock import Anchor, time_at


@dataclass(frozen=True)
class EpisodeInfo:
    """What is fixed when an episode begins. `start_time` is the time of sample 0, and `dated` if the device gave it."""

    id: str
    settings: Settings
    start_time: datetime
    patient: str | None
    replay: bool = False
    dated: bool = True

    def to_json(self) -> bytes:
        return self._json

    @cached_property
    def _json(self) -> bytes:
        plain = {each.name: getattr(self, each.name) for each in fields(self)}  # `asdict` would copy the time, slowly
        return orjson.dumps(plain | dump_settings(self.settings), option=orjson.OPT_UTC_Z)

    @classmethod
    def from_json(cls, members: dict[str, Any]) -> "EpisodeInfo":
        start_time, settings = datetime.fromisoformat(members["start_time"]), load_settings(members)
        marks = members.get("replay", False), members.get("dated", True)
        return cls(members["id"], settings, start_time, members["patient"], *marks)

    @property
    def clock(self) -> tuple[Anchor, ...]:
        """The anchors that it begins with."""
        return (Anchor(0, self.start_time),) if self.dated or not self.replay else ()


@dataclass(frozen=True, slots=True)
class Readings:
    """A device's own numbers."""

    index: int
    spo2: float | None
    pulse_rate: float | None


@dataclass(frozen=True, slots=True)
class Summary:
    """A stream now. `vitals` are the latest, of `time`, and are current only while `state` is `live`."""

    stream: str
    state: State
    episode: str
    settings: Settings
    lag_samples: int
    start_time: datetime
    patient: str | None
    vitals: Vitals | None
    warning: str | None
    replay: bool = False
    count: int = 0
    time: datetime | None = None
    readings: Readings | None = None

    @classmethod
    def of(
        cls,
        stream: str,
        info: EpisodeInfo,
        state: State,
        vitals: Vitals | None,
        warning: str | None,
        count: int = 0,
        clock: Sequence[Anchor] = (),
        readings: Readings | None = None,
    ) -> "Summary":
        settings = info.settings
        if vitals is not None and warning is not None:  # they are as wrong as the sample rate
            status = "poor_signal" if vitals.status == "ok" else vitals.status
            vitals = replace(vitals, status=status, **WITHHELD)
        time = time_at(clock, vitals.index, settings.sample_rate) if vitals and clock else None
        fixed = info.id, settings, settings.lag_samples, info.start_time, info.patient
        return cls(stream, state, *fixed, vitals, warning, info.replay, count, time, readings)

"""What to export, and what the formats share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.serving import VITALS_FIELDS
from plethflow_client.messages import ExportFormat
from plethflow_service.live.clock import Anchor, time_at
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record.database import Database
from plethflow_service.record.reading import SIGNALS, Stretch, read_waves, readings_in_force, spread, vitals_in_force


class Heading(NamedTuple):
    label: str
    unit: str = ""  # a pleth has none of its own
    each_second: bool = False


def _vitals(added: bool) -> dict[str, Heading]:
    chosen = (each for each in VITALS_FIELDS if each.added == added)
    return {each.name: Heading(each.channel.label, each.channel.unit, True) for each in chosen if each.channel}


# The rows that `read_channels` gives. Added vitals go last, so that no channel moves from one release to the next.
_WAVES = {"input": Heading("Pleth"), "pulse": Heading("Pulse wave"), "respiration": Heading("Respiration")}
_HEADINGS = _WAVES | _vitals(added=False) | {"spo2": Heading("SpO2", "%", True)} | _vitals(added=True)
CHANNELS = tuple(_HEADINGS.values())


class Note(NamedTuple):
    """A mark, a notice or a setting of the clock."""

    place: int
    text: str
    kind: Literal["mark", "notice", "clock"]
    until: int | None = None


@dataclass(frozen=True, slots=True)
class Job:
    place: str = field(repr=False)  # of the record
    form: ExportFormat | Literal["json"]
    stream: str
    info: EpisodeInfo
    stretch: Stretch
    clock: tuple[Anchor, ...] = ()
    notes: tuple[Note, ...] = ()
    signals: tuple[str, ...] = SIGNALS

    @property
    def name(self) -> str:
        return f"{self.stream}_{self.info.id}".replace("-", "_")  # WFDB allows no other sign

    @property
    def start_time(self) -> datetime | None:
        return time_at(self.clock, self.stretch.start, self.stretch.sample_rate) if self.clock else None


class Range(NamedTuple):
    least: float
    most: float
    whole: bool


def read_channels(database: Database, stretch: Stretch) -> Floats:
    """A row for each of `CHANNELS`, with a value for each sample."""
    waves = read_waves(database, stretch)
    vitals, seconds = vitals_in_force(database, stretch)
    readings, latest = readings_in_force(database, stretch, np.arange(stretch.start, stretch.stop))
    rows = {name: getattr(waves, name) for name in _WAVES} | {"spo2": spread(readings["spo2"], latest)}
    return np.array([rows[name] if name in rows else spread(vitals[name], seconds) for name in _HEADINGS])


def find_ranges(database: Database, stretch: Stretch) -> Iterator[Range]:
    """Of each channel. A file of integers needs them before its first sample, so this is a pass of its own."""
    least, most, whole = np.full(len(CHANNELS), np.nan), np.full(len(CHANNELS), np.nan), np.ones(len(CHANNELS), bool)
    for piece in stretch.pieces():
        values = read_channels(database, piece)
        values[np.isinf(values)] = np.nan
        least, most = np.fmin(least, np.fmin.reduce(values, 1)), np.fmax(most, np.fmax.reduce(values, 1))
        whole &= ~(np.abs(values - np.rint(values)) > 0).any(1)
    return map(Range, np.nan_to_num(least).tolist(), np.nan_to_num(most).tolist(), whole.tolist())

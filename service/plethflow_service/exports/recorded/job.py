"""What to export, and what the formats share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow_client.messages import ExportFormat
from plethflow_service.live.clock import Anchor, time_at
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record.database import Database
from plethflow_service.record.reading import SIGNALS, Stretch, read_waves, readings_in_force, spread, vitals_in_force

# The name and unit of each row that `read_channels` gives. A pleth has no unit of its own.
CHANNELS = (
    ("Pleth", ""),
    ("Pulse wave", ""),
    ("Respiration", ""),
    ("Pulse rate", "bpm"),
    ("Breathing rate", "bpm"),
    ("SpO2", "%"),
)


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
    rates = spread(vitals["pulse_rate"], seconds), spread(vitals["respiration_rate"], seconds)
    return np.array([waves.input, waves.pulse, waves.respiration, *rates, spread(readings["spo2"], latest)])


def find_ranges(database: Database, stretch: Stretch) -> Iterator[Range]:
    """Of each channel. A file of integers needs them before its first sample, so this is a pass of its own."""
    least, most, whole = np.full(len(CHANNELS), np.nan), np.full(len(CHANNELS), np.nan), np.ones(len(CHANNELS), bool)
    for piece in stretch.pieces():
        values = read_channels(database, piece)
        values[np.isinf(values)] = np.nan
        least, most = np.fmin(least, np.fmin.reduce(values, 1)), np.fmax(most, np.fmax.reduce(values, 1))
        whole &= ~(np.abs(values - np.rint(values)) > 0).any(1)
    return map(Range, np.nan_to_num(least).tolist(), np.nan_to_num(most).tolist(), whole.tolist())

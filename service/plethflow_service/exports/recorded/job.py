"""What to export, and what the formats share."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow_client.messages import ExportFormat
from plethflow_service.exports.channels import LONGEST_BEAT, VITALS, channel_of, held_intervals
from plethflow_service.exports.columns import added_last
from plethflow_service.live.clock import Anchor, time_at
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record.database import Database
from plethflow_service.record.reading import SIGNALS, Stretch, read_waves, readings_in_force, spread, vitals_in_force

# The rows that `read_channels` gives.
CHANNELS = added_last({name: channel_of(name) for name in (*SIGNALS, *VITALS, "spo2", "beat_interval")})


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


def read_channels(database: Database, stretch: Stretch) -> Floats:
    """A row for each of `CHANNELS`, with a value for each sample."""
    index = np.arange(stretch.start, stretch.stop)
    waves = read_waves(database, stretch.from_earlier(LONGEST_BEAT))  # for the beat whose interval still holds
    vitals, seconds = vitals_in_force(database, stretch)
    readings, latest = readings_in_force(database, stretch, index)
    rows = {name: getattr(waves, name)[-len(index) :] for name in SIGNALS}
    rows |= {name: spread(vitals[name], seconds) for name in VITALS}
    rows["spo2"] = spread(readings["spo2"], latest)
    rows["beat_interval"] = held_intervals(
        index, waves.marks["beats"], waves.marks["beat_intervals"], stretch.sample_rate
    )
    return np.array([rows[name] for name in CHANNELS])

"""Reading what a summary needs: the vitals, the device's SpO2 and the marks, but no waveforms."""

import math
from collections.abc import Iterable, Sequence

from plethflow.serving import CONTEXT, Observations
from plethflow_service.record.blocks import STATUSES
from plethflow_service.record.database import Database
from plethflow_service.record.episodes import Recorded
from plethflow_service.record.reading import (
    Columns,
    Stretch,
    joined,
    read_marks,
    read_vitals,
    readings_in_force,
    spread,
)
from plethflow_service.ward.bed import Notice

SECONDS_AT_A_TIME = 3 * 3600  # so that little is held, and other readers get their turn
OF_THE_PLETH = ("pulse_rate", "respiration_rate", "irregular", "ok")


def with_context(stretch: Stretch, recorded: Recorded) -> Stretch:
    reach = math.ceil(CONTEXT * stretch.sample_rate)
    start, stop = max(recorded.first, stretch.start - reach), min(recorded.count, stretch.stop + reach)
    return stretch._replace(start=start, stop=stop)


def split(stretch: Stretch) -> list[Stretch]:
    return [*stretch.pieces(math.ceil(SECONDS_AT_A_TIME * stretch.sample_rate))] or [stretch]


def read_part(database: Database, stretch: Stretch) -> Columns:
    vitals = read_vitals(database, stretch)
    readings, places = readings_in_force(database, stretch, vitals["index"])
    vitals |= {"spo2": spread(readings["spo2"], places), "ok": 1.0 * (vitals["status"] == STATUSES.index("ok"))}
    return vitals | read_marks(database, stretch)


def gather(stretch: Stretch, parts: Sequence[Columns], notices: Iterable[Notice]) -> Observations:
    """While samples came at another rate than declared, every rate and interval is wrong, and nothing is judged."""
    columns = joined(parts)
    for notice in notices:
        if notice.kind == "rate_mismatch":
            wrong = stretch._replace(start=notice.index, stop=notice.until_index or stretch.stop)
            for name in OF_THE_PLETH:
                columns[name][wrong.has(columns["index"])] = math.nan
    return Observations.gather(stretch.sample_rate, stretch.start, stretch.stop, columns, columns)

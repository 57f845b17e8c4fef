"""What reading a file gives."""

from dataclasses import dataclass
from datetime import datetime, time
from typing import Literal

from plethflow.arrays import Floats

TimeUnit = Literal["second", "day", "year"]
Start = datetime | time | None

WAVEFORM_RATES = (10.0, 10_000.0)  # Hz; a pleth within these is resampled to what the separation takes


@dataclass(frozen=True, slots=True)
class Recording:
    """Evenly spaced samples from a file, NaN where one is missing.

    `values` is one row of samples, or a row for each column if a list of columns was asked for.
    `sample_rate` is in samples per `time_unit`, which is the second for all but calendar series.
    `notes` say what the reader chose and why; show them to whoever brought the file.
    `start_time` is that of the first sample, if the file has a date. It has a zone only if the file gives one.
    `time_of_day` is its clock time, which some files give without a date.
    `spo2` is the device's own SpO2 in per cent at each sample, NaN where it had none; None if the file has no SpO2.
    """

    values: Floats
    sample_rate: float
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    time_unit: TimeUnit = "second"
    start_time: datetime | None = None
    time_of_day: time | None = None
    spo2: Floats | None = None

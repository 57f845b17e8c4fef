"""What is asked of a file, and what reading it gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from numbers import Real
from typing import Literal

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.allowance import Allowance

TimeUnit = Literal["second", "day", "year"]
Start = datetime | time | None

WAVEFORM_RATES = (10.0, 10_000.0)  # Hz; a pleth within these is resampled to what the separation takes

# Refusals reach the command line, Python and REST alike, so they give both spellings.
RATE_OPTION = "--sample-rate (sample_rate in Python and REST)"
COLUMN_OPTION = "--column (column in Python and REST)"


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


@dataclass(frozen=True, slots=True)
class Options:
    """The arguments of `read`, and the memory that is left for it."""

    sample_rate: float | None
    columns: tuple[str, ...]
    pleth: bool
    progress: Callable[[float], None]
    allowance: Allowance = field(default_factory=Allowance)

    @classmethod
    def checked(
        cls,
        sample_rate: float | None,
        column: str | int | Sequence[str | int] | None,
        pleth: bool,
        progress: Callable[[float], None],
    ) -> "Options":
        if sample_rate is not None and not (isinstance(sample_rate, Real) and 0 < float(sample_rate) < math.inf):
            raise InputError(f"sample_rate must be a positive number, not {sample_rate!r:.40}")
        wanted = () if column is None else (str(column),) if isinstance(column, str | int) else tuple(map(str, column))
        return cls(sample_rate and float(sample_rate), wanted, pleth, progress)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str, most: int = 40) -> str:
    """A file's own words, made short and safe to print."""
    return repr(text.strip()[:most])

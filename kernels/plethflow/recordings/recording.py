"""What is asked of a file, and what reading it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from plethflow.arrays import Floats

TimeUnit = Literal["second", "day", "year"]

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
    """

    values: Floats
    sample_rate: float
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    time_unit: TimeUnit = "second"
    start_time: datetime | None = None


@dataclass(frozen=True, slots=True)
class Request:
    """The arguments of `read`, checked."""

    sample_rate: float | None
    columns: tuple[str, ...]
    pleth: bool
    progress: Callable[[float], None]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str) -> str:
    """A file's own words, made short and safe to print."""
    return repr(text.strip()[:40])

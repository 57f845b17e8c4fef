"""Signals as an EDF+ file. Needs the extra `edf`.

EDF has no missing value, so the lowest digital value is kept for it, and an annotation covers each gap. The last data
record is filled up in the same way, after the annotation "Recording ends". Our own reader undoes both.
"""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats
from plethflow.errors import import_extra

EQUIPMENT = "plethflow_1"  # the version of the conventions above
LONGEST_RECORD = 100  # seconds; a record holds a whole number of samples, so this bounds the rate's rounding
LOWEST, HIGHEST = -32768, 32767
MOST_GAPS_NAMED = 1000


class Trace(NamedTuple):
    """A signal with a value for each sample or, with `each_second`, for each second. NaN is missing."""

    label: str
    values: ArrayLike
    unit: str = ""
    each_second: bool = False


class Event(NamedTuple):
    seconds: float
    text: str
    duration: float | None = None


def edf_bytes(
    traces: Sequence[Trace],
    sample_rate: float,
    start: datetime | time | None = None,
    events: Iterable[Event] = (),
    patient: str | None = None,
) -> bytes:
    """The first trace is the pleth, and sets the length. EDF has no time zone: `start` is written as it reads."""
    edfio = import_extra("edfio", "edf")
    rate = Fraction(sample_rate).limit_denominator(LONGEST_RECORD)
    pleth = np.asarray(traces[0].values, dtype=np.float64)
    seconds = max(1, math.ceil(len(pleth) / rate.numerator)) * rate.denominator
    signals = [_signal(edfio, trace, Fraction(1) if trace.each_second else rate, seconds) for trace in traces]
    edges = np.flatnonzero(np.diff(np.isnan(pleth), prepend=False, append=False)).reshape(-1, 2) / float(rate)
    gaps = [Event(first, "Signal missing", last - first) for first, last in edges[:MOST_GAPS_NAMED].tolist()]
    notes = [
        edfio.EdfAnnotation(round(at, 6), duration and round(duration, 6), re.sub(r"[\x00-\x1f]", " ", text))
        for at, text, duration in (*events, *gaps, Event(len(pleth) / float(rate), "Recording ends"))
    ]
    day = start.date() if isinstance(start, datetime) and 1985 <= start.year <= 2084 else None
    edf = edfio.Edf(
        signals,
        patient=edfio.Patient(code=re.sub(r"[^!-~]", "_", patient or "X")[:70]),
        recording=edfio.Recording(startdate=day, equipment_code=EQUIPMENT),
        starttime=start.time() if isinstance(start, datetime) else start,
        data_record_duration=rate.denominator,
        annotations=notes,
    )
    content: bytes = edf.to_bytes()
    return content


def _signal(edfio: Any, trace: Trace, rate: Fraction, seconds: int) -> Any:
    values, given = np.full(int(seconds * rate), np.nan), np.asarray(trace.values, dtype=np.float64)
    values[: len(given)] = given[: len(values)]
    present = np.isfinite(values)
    size = float(np.abs(values[present]).max(initial=0))
    unit = trace.unit
    if size and not 0.1 <= size < 1e6:  # the header has eight characters for a number
        power = math.floor(math.log10(size)) - 2
        values, unit = values / 10.0**power, f"1e{power}{unit}"[:8]
    low, high = _range(values[present])
    digital = np.where(present, np.round((values - low) / (high - low) * (HIGHEST - LOWEST)) + LOWEST, LOWEST)
    return edfio.EdfSignal.from_digital(
        digital.astype(np.int16),
        rate,  # as a fraction, since edfio wants the length over the rate to come out exactly
        label=trace.label[:16],
        physical_dimension=unit,
        physical_range=(low, high),
    )


def _range(values: Floats) -> tuple[int, int]:
    """Whole ends, which the header spells exactly, with room below the least value for the mark of a missing one."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    return math.ceil(low - (high - low) / 1000) - 1, math.floor(high) + 1

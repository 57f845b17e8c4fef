"""Signals as an EDF+ file.

EDF has no missing value, so the lowest digital value is kept for it, and an annotation covers each gap. The last data
record is filled up in the same way, after the annotation "Recording ends". Our own reader undoes both.

edfio, which reads EDF for us, fails to write long recordings at most rates that are not whole, so it is not used here.
"""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plethflow.arrays import Floats

EQUIPMENT = "plethflow_1"  # the version of the conventions above
LOWEST, HIGHEST = -32768, 32767
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # whatever the locale
FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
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


class _Signal(NamedTuple):
    label: str
    unit: str
    low: int
    high: int
    records: NDArray[np.int16]
    remark: str = "digital minimum is missing"


def edf_bytes(
    traces: Sequence[Trace],
    sample_rate: float,
    start: datetime | time | None = None,
    events: Iterable[Event] = (),
    patient: str | None = None,
) -> bytes:
    """The first trace is the pleth, and sets the length. EDF has no time zone: `start` is written as it reads."""
    seconds = next((whole for whole in (1, 2, 4, 5) if whole * sample_rate % 1 == 0), 1)
    samples = round(seconds * sample_rate)
    duration = round(samples / sample_rate, 6)
    rate, pleth = samples / duration, np.asarray(traces[0].values, dtype=np.float64)
    records = max(1, math.ceil(len(pleth) / samples))
    each_sample = np.arange(records * samples).reshape(records, -1)
    each_second = (np.arange(records * seconds) * duration / seconds).astype(np.int64).reshape(records, -1)
    signals = [_digitise(trace, each_second if trace.each_second else each_sample) for trace in traces]

    edges = np.flatnonzero(np.diff(np.isnan(pleth), prepend=False, append=False)).reshape(-1, 2) / rate
    gaps = [Event(first, "Signal missing", last - first) for first, last in edges[:MOST_GAPS_NAMED].tolist()]
    clock = start.time() if isinstance(start, datetime) else start or time()
    events = sorted([*events, *gaps, Event(len(pleth) / rate, "Recording ends")], key=lambda event: event.seconds)
    signals.append(_annotate(events, records, duration, clock.microsecond / 1e6))

    day = start if isinstance(start, datetime) and 1985 <= start.year <= 2084 else None
    about = [
        0,
        re.sub(r"[^!-~]", "_", patient or "X")[:70] + " X X X",
        f"Startdate {f'{day.day:02}-{MONTHS[day.month - 1]}-{day.year}' if day else 'X'} X X {EQUIPMENT}",
        f"{day:%d.%m.%y}" if day else "01.01.85",
        f"{clock:%H.%M.%S}",
        *(256 * (len(signals) + 1), "EDF+C", records, f"{duration:.7g}", len(signals)),
    ]
    rows = [(s.label, "", s.unit, s.low, s.high, LOWEST, HIGHEST, s.remark, s.records.shape[1], "") for s in signals]
    fields = [*zip(about, FILE_WIDTHS, strict=True)]
    fields += [(row[at], width) for at, width in enumerate(SIGNAL_WIDTHS) for row in rows]
    header = "".join(str(value)[:width].ljust(width) for value, width in fields).encode("ascii", errors="replace")
    return header + np.hstack([signal.records for signal in signals]).astype("<i2").tobytes()


def _digitise(trace: Trace, places: NDArray[np.int64]) -> _Signal:
    """`places` has a row for each data record, of indices into the trace."""
    values: Floats = np.append(np.asarray(trace.values, dtype=np.float64), np.nan).take(places, mode="clip")
    present, unit = np.isfinite(values), trace.unit
    size = float(np.abs(values[present]).max(initial=0))
    if size and not 0.1 <= size < 1e6:  # the header has eight characters for a number
        power = math.floor(math.log10(size)) - 2
        values, unit = values / 10.0**power, f"1e{power} {unit}"
    least, most = (values[present].min(), values[present].max()) if present.any() else (0, 1)
    low, high = math.ceil(least - (most - least) / 1000 - 1e-3) - 1, math.floor(most) + 1  # room for the missing mark
    digital = np.where(present, np.round((values - low) / (high - low) * (HIGHEST - LOWEST)) + LOWEST, LOWEST)
    return _Signal(trace.label, unit, low, high, digital.astype(np.int16))


def _annotate(events: Sequence[Event], records: int, duration: float, offset: float) -> _Signal:
    """Each record opens with its own time. All are as wide as the fullest, so the events are spread evenly."""

    def spell(seconds: float) -> str:
        return f"{seconds:.6f}".rstrip("0").rstrip(".")

    lists = [f"+{spell(offset + record * duration)}\x14\x14\x00" for record in range(records)]
    for number, (seconds, text, length) in enumerate(events):
        lasting = f"\x15{spell(length)}" if length else ""
        words = re.sub(r"[\x00-\x1f]", " ", text)
        lists[number * records // len(events)] += f"+{spell(max(0, offset + seconds))}{lasting}\x14{words}\x14\x00"
    encoded = [each.encode(errors="replace") for each in lists]
    width = (max(map(len, encoded)) + 1) // 2 * 2
    table = np.frombuffer(b"".join(each.ljust(width, b"\x00") for each in encoded), "<i2").reshape(records, -1)
    return _Signal("EDF Annotations", "", -1, 1, table, "")

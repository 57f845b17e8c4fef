"""Signals as an EDF+ file, a piece at a time, so that a recording of any length takes little memory.

EDF has no missing value, so the lowest digital value is kept for it, and each signal's prefiltering field says so. The
last data record is filled up with it, after the annotation "Recording ends". Our own reader undoes both.

edfio, which reads EDF for us, does not stream, and fails to write long recordings at most rates that are not whole.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, time
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EQUIPMENT = "plethflow_1"  # the version of the conventions above
MISSING_MARKED = "digital minimum is missing"
LOWEST, HIGHEST = -32768, 32767
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # whatever the locale
FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
RECORDS_IN_A_PIECE = 120


class Channel(NamedTuple):
    """A signal's least and most value. `whole` numbers that span less than 16 bits come back exactly."""

    label: str
    least: float
    most: float
    unit: str = ""
    each_second: bool = False
    whole: bool = False


class Event(NamedTuple):
    seconds: float
    text: str
    duration: float | None = None


class _Scale(NamedTuple):
    """Values are divided by `factor`, and then `low` and `high` stand for the lowest and highest digital value."""

    factor: float
    unit: str
    low: int
    high: int


def edf_pieces(
    channels: Sequence[Channel],
    count: int,
    sample_rate: float,
    read: Callable[[int, int], Sequence[ArrayLike]],
    start: datetime | time | None = None,
    events: Iterable[Event] = (),
    patient: str | None = None,
) -> Iterator[bytes]:
    """The header, then runs of data records. EDF has no time zone: `start` is written as it reads.

    `read(first, stop)` gives each channel's values for those samples, NaN where one is missing. It is called for
    adjacent ranges up to `count`. Of a channel that is `each_second`, the last value in each second is kept.
    """
    seconds = next((whole for whole in (1, 2, 4, 5) if whole * sample_rate % 1 == 0), 1)
    samples = round(seconds * sample_rate)
    duration, records = round(samples / sample_rate, 6), max(1, math.ceil(count / samples))
    ends = np.arange(1, seconds + 1) * samples // seconds - 1
    kept = [ends if channel.each_second else np.arange(samples) for channel in channels]
    scales = [_scale(channel) for channel in channels]
    clock = start.time() if isinstance(start, datetime) else start or time()
    notes = _Annotations([*events, Event(count * duration / samples, "Recording ends")], records, duration, clock)

    day = start if isinstance(start, datetime) and 1985 <= start.year <= 2084 else None
    about = [
        0,
        re.sub(r"[^!-~]", "_", patient or "X")[:70] + " X X X",
        f"Startdate {f'{day.day:02}-{MONTHS[day.month - 1]}-{day.year}' if day else 'X'} X X {EQUIPMENT}",
        f"{day:%d.%m.%y}" if day else "01.01.85",
        f"{clock:%H.%M.%S}",
        *(256 * (len(channels) + 2), "EDF+C", records, f"{duration:.7g}", len(channels) + 1),
    ]
    rows = [
        (channel.label, "", scale.unit, scale.low, scale.high, LOWEST, HIGHEST, MISSING_MARKED, len(places), "")
        for channel, scale, places in zip(channels, scales, kept, strict=True)
    ]
    rows.append(("EDF Annotations", "", "", -1, 1, LOWEST, HIGHEST, "", notes.width // 2, ""))
    fields = [*zip(about, FILE_WIDTHS, strict=True)]
    fields += [(row[at], width) for at, width in enumerate(SIGNAL_WIDTHS) for row in rows]
    yield "".join(str(value)[:width].ljust(width) for value, width in fields).encode("ascii", errors="replace")

    for first in range(0, records, RECORDS_IN_A_PIECE):
        piece = range(first, min(records, first + RECORDS_IN_A_PIECE))
        tables = []
        for given, scale, places in zip(
            read(first * samples, min(count, piece.stop * samples)), scales, kept, strict=True
        ):
            values = np.asarray(given, dtype=np.float64)
            filled = np.pad(values, (0, len(piece) * samples - len(values)), constant_values=np.nan)
            tables.append(_digitise(filled.reshape(len(piece), samples)[:, places], scale))
        yield np.hstack([*tables, notes.table(piece)]).tobytes()


def _scale(channel: Channel) -> _Scale:
    """The header has eight characters for a number. The ends are whole, with room below for the missing mark."""
    least, most = (channel.least, channel.most) if math.isfinite(channel.most - channel.least) else (0, 1)
    size = max(abs(least), abs(most))
    if channel.whole and most - least < HIGHEST - LOWEST and size < 9e6:
        return _Scale(1, channel.unit, round(least) - 1, round(least) - 1 + HIGHEST - LOWEST)
    factor, unit = 1.0, channel.unit
    if size and not 0.1 <= size < 1e6:
        power = math.floor(math.log10(size)) - 2
        factor, unit = 10.0**power, f"1e{power} {unit}"
    least, most = least / factor, most / factor
    return _Scale(factor, unit, math.floor(least - (most - least + 2) / 1000), math.floor(most) + 1)


def _digitise(values: NDArray[np.float64], scale: _Scale) -> NDArray[np.int16]:
    digital = np.round((values / scale.factor - scale.low) / (scale.high - scale.low) * (HIGHEST - LOWEST)) + LOWEST
    return np.where(np.isfinite(values), digital.clip(LOWEST + 1, HIGHEST), LOWEST).astype("<i2")


class _Annotations:
    """Each record opens with its own time. All are as wide as the fullest, so events are spread evenly among them."""

    def __init__(self, events: list[Event], records: int, duration: float, clock: time) -> None:
        self._duration, self._offset = duration, clock.microsecond / 1e6
        self._events: dict[int, bytes] = defaultdict(bytes)
        for number, (seconds, text, length) in enumerate(sorted(events, key=lambda event: event.seconds)):
            lasting, words = f"\x15{_spell(length)}" if length else "", re.sub(r"[\x00-\x1f]", " ", text)
            entry = f"+{_spell(max(0, self._offset + seconds))}{lasting}\x14{words}\x14\x00"
            self._events[number * records // len(events)] += entry.encode(errors="replace")
        longest = len(f"+{records * duration + 1:.6f}\x14\x14\x00") + max(map(len, self._events.values()))
        self.width = longest + longest % 2

    def table(self, records: range) -> NDArray[np.int16]:
        openings = (f"+{_spell(self._offset + record * self._duration)}\x14\x14\x00".encode() for record in records)
        rows = (opening + self._events.get(record, b"") for record, opening in zip(records, openings, strict=True))
        return np.frombuffer(b"".join(row.ljust(self.width, b"\x00") for row in rows), "<i2").reshape(len(records), -1)


def _spell(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")

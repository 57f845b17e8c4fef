"""The header and the data records."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats
from plethflow_client.bridges.hl7.patient import PATIENT_URN
from plethflow_service.exports.channels import Channel, Range
from plethflow_service.exports.edf.annotations import Annotations, Blanks, Event
from plethflow_service.exports.edf.scales import HIGHEST, LOWEST, scale_of

EQUIPMENT = "plethflow_2"  # the version of our conventions
MISSING_MARKED = "digital minimum is missing"
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # whatever the locale
YEARS = range(1985, 2085)
FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
LONGEST_CODE = 72  # of a patient. The field has room for 74, but EDFlib then refuses the file
SAMPLES_IN_A_PIECE = 40_000


def edf_pieces(
    channels: Sequence[Channel],
    count: int,
    sample_rate: float,
    read: Callable[[int, int], Iterable[ArrayLike]],
    start: datetime | time | None = None,
    events: Iterable[Event] = (),
    patient: str | None = None,
) -> Iterator[bytes]:
    """The header, then runs of data records.

    `read(first, stop)` gives each channel's values for those samples, NaN where one is missing. All are read twice, as
    the header needs their ranges. Of a channel that is `each_second`, the last value in each second is kept.
    """
    seconds = next((whole for whole in (1, 2, 4, 5) if whole * sample_rate % 1 == 0), 1)
    samples = round(seconds * sample_rate)
    duration, records = round(samples / sample_rate, 6), max(1, math.ceil(count / samples))
    ends = np.arange(1, seconds + 1) * samples // seconds - 1
    kept = [ends if channel.each_second else np.arange(samples) for channel in channels]
    step = math.ceil(SAMPLES_IN_A_PIECE / samples)
    pieces = [range(first, min(records, first + step)) for first in range(0, records, step)]

    def tables(piece: range) -> Iterator[Floats]:
        """For each channel, a row for each data record."""
        for given, places in zip(read(piece.start * samples, min(count, piece.stop * samples)), kept, strict=True):
            values = np.asarray(given, dtype=np.float64)
            filled = np.pad(values, (0, len(piece) * samples - len(values)), constant_values=np.nan)
            yield filled.reshape(len(piece), samples)[:, places]

    ranges = [Range()] * len(channels)
    blanks = {at: Blanks(each.blank, len(kept[at]) / duration) for at, each in enumerate(channels) if each.blank}
    for piece in pieces:
        for at, table in enumerate(tables(piece)):
            ranges[at] = ranges[at].including(table)
            if at in blanks:
                blanks[at].add(table.ravel())
    scales, end, start = [*map(scale_of, channels, ranges)], count * duration / samples, _local(start)
    events = [*events, *(event for each in blanks.values() for event in each.events(end)), Event(end, "Recording ends")]
    clock = start.time() if isinstance(start, datetime) else start or time()
    notes = Annotations(events, records, duration, clock)

    about = [0, _patient(patient), *_date(start), f"{clock:%H.%M.%S}", 256 * (len(channels) + 2), "EDF+C"]
    about += [records, f"{duration:.7g}", len(channels) + 1]
    rows = [
        (channel.label, "", channel.unit, scale.low, scale.high, LOWEST, scale.top, MISSING_MARKED, len(places), "")
        for channel, scale, places in zip(channels, scales, kept, strict=True)
    ]
    rows.append(("EDF Annotations", "", "", "-1", "1", LOWEST, HIGHEST, "", notes.width // 2, ""))
    fields = [*zip(about, FILE_WIDTHS, strict=True)]
    fields += [(row[at], width) for at, width in enumerate(SIGNAL_WIDTHS) for row in rows]
    yield "".join(str(value)[:width].ljust(width) for value, width in fields).encode("ascii", errors="replace")

    for piece in pieces:
        digital = [scale.digitise(table) for scale, table in zip(scales, tables(piece), strict=True)]
        yield np.hstack([*digital, notes.table(piece)]).tobytes()


def _local(start: datetime | time | None) -> datetime | time | None:
    """EDF's times are local. One in UTC does not tell where it was taken, so it gets this machine's zone."""
    if isinstance(start, datetime) and start.year in YEARS and start.utcoffset() == timedelta():
        return start.astimezone()
    return start


def _date(start: datetime | time | None) -> tuple[str, str]:
    """The fields for the recording and for its date. EDF has no place for a zone, but lets the first go on freely."""
    if not isinstance(start, datetime) or start.year not in YEARS:
        return f"Startdate X X X {EQUIPMENT}", "01.01.85"
    zone = f" UTC{start.isoformat()[-6:]}" if start.tzinfo else ""
    return f"Startdate {start.day:02}-{MONTHS[start.month - 1]}-{start.year} X X {EQUIPMENT}{zone}", f"{start:%d.%m.%y}"


def _patient(reference: str | None) -> str:
    """One that is too long keeps the end at which its id stands: the first for HL7's PID-3, and otherwise the last."""
    code, kept = re.sub(r"[^!-~]", "_", reference or "X"), LONGEST_CODE - len("...")
    if len(code) > LONGEST_CODE:
        code = f"{code[:kept]}..." if code.startswith(PATIENT_URN) else f"...{code[-kept:]}"
    return f"{code} X X X"

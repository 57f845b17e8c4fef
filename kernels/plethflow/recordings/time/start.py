"""When a recording began, from the first of its times."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.recording import Start
from plethflow.recordings.time.timestamps import DAY, match_timestamp, parse_timestamps
from plethflow.recordings.wording import quote

EPOCH, EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)


def unix_unit(number: float) -> float | None:
    """The unit in which the number is a time since 2001: seconds, or their thousandths, millionths or billionths."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < number * unit < 3e9), None)


def from_unix(number: float) -> datetime | None:
    return datetime.fromtimestamp(number / round(1 / unit), UTC) if (unit := unix_unit(number)) else None


def from_unix_column(numbers: Floats, sample_rate: float | None) -> datetime | None:
    """From a column's first numbers, unless they rise too fast for Unix time, as a processor's ticks do."""
    unit, steps = unix_unit(numbers[0]), np.diff(numbers[np.isfinite(numbers)])
    if unit and len(steps) and np.median(steps) * unit > max(1, 2 / (sample_rate or 2)):
        return None
    return from_unix(numbers[0])


def from_midnight(seconds: float) -> time:
    return (datetime.min + timedelta(seconds=seconds % DAY)).time()


def from_excel(days: float) -> datetime | None:
    """Day numbers are good to a millisecond at best."""
    return EXCEL_EPOCH + timedelta(milliseconds=round(days * DAY * 1000)) if 30_000 < days < 75_000 else None


def from_timestamps(columns: Sequence[Sequence[str]], notes: list[str]) -> Start:
    """From some cells of each column of stamps, the first row's first. The date and the clock may stand apart."""
    day: float | None = None
    clock: tuple[float, timezone | None] | None = None
    for cells in columns:
        if not cells or not (match := match_timestamp(cells[0])):
            continue
        found = {name: text for name, text in match.groupdict().items() if text}
        zone = _zone(found, cells[0])
        parsed = parse_timestamps(cells) + (zone.utcoffset(None).total_seconds() if zone else 0)
        # Of day first and month first, those that fit the most cells and, after that, span the least time.
        misfits = [(np.isnan(row).sum(), np.ptp(row[~np.isnan(row)])) for row in parsed if not np.isnan(row[0])]
        rows = parsed[~np.isnan(parsed[:, 0])]
        firsts = [float(row[0]) for row, misfit in zip(rows, misfits, strict=True) if misfit == min(misfits)]
        if not firsts:
            continue
        first = firsts[0]
        if "year" in found and day is None:
            if len(set(firsts)) == 1 or cells[0][match.end("first")] == ".":  # with points, the day always comes first
                day = first // DAY * DAY
            else:
                notes.append(f"The date is left out, since {quote(cells[0])} may put the day or the month first.")
        # Stamps cut to minutes do not tell the start, and a clock that begins at zero is time elapsed.
        if {"hours", "seconds"} <= set(found) and "days" not in found and clock is None and first >= 60:
            clock = first % DAY, zone
    if clock is None or not -6e10 < (day or 0) < 2e11:
        return None
    moment = (EPOCH + timedelta(seconds=day or 0) + timedelta(seconds=clock[0])).replace(tzinfo=clock[1])
    return moment.time() if day is None else moment


def _zone(found: dict[str, str], cell: str) -> timezone | None:
    if "sign" in found:
        offset = timedelta(hours=int(found["zone_hours"]) % 24, minutes=int(found.get("zone_minutes", 0)) % 60)
        return timezone(-offset if found["sign"] == "-" else offset)
    return UTC if cell.upper().rstrip("'] ").endswith(("Z", "UTC", "GMT")) else None

"""The part of a recording between a start and an end, and where its samples lie in time."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

from plethflow import InputError
from plethflow.recordings import Recording

NUMBER = r"\d+\.?\d*|\.\d+"
ELAPSED = [
    re.compile(rf"(?:({NUMBER})h)?(?:({NUMBER})m(?:in)?)?(?:({NUMBER})s?)?"),
    re.compile(r"(\d+):([0-5]\d):([0-5]\d\.?\d*)"),
]
FORMS = "seconds, 1h30m or 1:30:00 from the beginning; or by the clock, as T23:30 or 2025-03-01T23:30"
ANY_DAY = date(2000, 1, 1)

Moment = float | time | datetime


@dataclass(frozen=True, slots=True)
class Timeline:
    """An excerpt's first sample: its index in the recording, and its date and time or time of day if known."""

    first_index: int = 0
    start: datetime | time | None = None

    @property
    def start_text(self) -> str | None:
        return self.start.isoformat() if self.start else None


def parse_moment(name: str, text: str | None) -> Moment | None:
    if text is None:
        return None
    spelled = text.strip()[:60]
    for pattern in ELAPSED:
        if spelled and (match := pattern.fullmatch(spelled)):
            return sum(float(part or 0) * size for part, size in zip(match.groups(), (3600, 60, 1), strict=True))
    with suppress(ValueError):
        return time.fromisoformat(spelled) if spelled.startswith("T") else datetime.fromisoformat(spelled)
    raise InputError(f"{name} must be {FORMS}; not {text!r:.40}")


def cut(recording: Recording, start: Moment | None, end: Moment | None) -> tuple[Recording, Timeline]:
    """An end beyond the recording is its end. A time of day is the first such in the recording."""
    rate, length = recording.sample_rate, recording.values.shape[-1]
    begun = recording.start_time or recording.time_of_day
    low = 0.0 if start is None else max(0.0, _elapsed(start, begun, length / rate))
    high = length / rate if end is None else _elapsed(end, begun, length / rate)
    first, stop = (math.ceil(min(length, seconds * rate) - 1e-6) for seconds in (low, high))
    if first >= length:
        lasting = f"{length / rate:g} {recording.time_unit}s"
        since = f" from {begun.isoformat()}; a time by the clock is written as T23:30" if begun else ""
        raise InputError(f"the start is past the end of the recording, which lasts {lasting}{since}")
    if stop <= first:
        raise InputError("the end must come after the start, and after the recording begins")
    if stop - first < length:
        whole = f"{length / rate:g} {recording.time_unit}s"
        note = f"Taken from {first / rate:g} to {stop / rate:g} of the recording's {whole}."
        spo2 = None if recording.spo2 is None else recording.spo2[first:stop]
        recording = replace(
            recording, values=recording.values[..., first:stop], notes=(*recording.notes, note), spo2=spo2
        )
    later = begun and _dated(begun) + timedelta(seconds=first / rate)
    return recording, Timeline(first, later.time() if later and isinstance(begun, time) else later)


def _dated(moment: datetime | time) -> datetime:
    return moment if isinstance(moment, datetime) else datetime.combine(ANY_DAY, moment)


def _elapsed(moment: Moment, begun: datetime | time | None, duration: float) -> float:
    """A moment without a zone is on the file's own clock."""
    if not isinstance(moment, time | datetime):
        return moment
    if begun is None or (isinstance(moment, datetime) and not isinstance(begun, datetime)):
        raise InputError(f"the file has no {'date' if begun else 'clock'}; give the start and end in seconds")
    if moment.tzinfo and not begun.tzinfo:
        raise InputError("the file's clock has no time zone; give the start and end without one")
    origin = _dated(begun)
    then = moment if isinstance(moment, datetime) else datetime.combine(origin.date(), moment)
    seconds = (then.replace(tzinfo=then.tzinfo or origin.tzinfo) - origin).total_seconds()
    if isinstance(moment, datetime):
        return seconds
    # A time of day that the recording does not hold lies before it or after it, whichever is nearer.
    seconds %= 86400
    return seconds - 86400 if seconds - duration > 86400 - seconds else seconds

"""What an episode takes from PID: its `patient` from the identifiers, and its `age` from the date of birth."""

import calendar
import re
from datetime import date
from urllib.parse import quote

PATIENT_URN = "urn:hl7v2:pid:"
LONGEST_REFERENCE = 256

# A year, a month or a day. The time of day and the zone that may follow are of no use here.
DATE = re.compile(r"(\d{4})(?:(\d\d)(?:(\d\d)(?:\d\d){0,3}(?:\.?\d{1,6})?)?)?(?:[-+]\d\d:?\d\d|Z)?", re.A)
CHILD_FROM, ADULT_FROM = 1, 13  # years
OLDEST = 120  # years; systems write a day such as 19000101 for an unknown one


def patient_reference(identifiers: str | None) -> str | None:
    """PID-3 as an episode's `patient`. It is no FHIR id, so it must not pass for one; and a report can undo this."""
    reference = PATIENT_URN + quote(identifiers or "", safe="", encoding="latin-1")
    return reference if identifiers and len(reference) <= LONGEST_REFERENCE else None


def days_meant(text: str) -> tuple[date, date] | None:
    """The first and the last day that a whole or partial date can mean. None if it cannot be read."""
    if not (match := DATE.fullmatch(text)):
        return None
    year, last_month = int(match[1]), int(match[2] or 12)
    try:
        last_day = int(match[3] or calendar.monthrange(year, last_month)[1])
        return date(year, int(match[2] or 1), int(match[3] or 1)), date(year, last_month, last_day)
    except ValueError:
        return None


def age_on(today: date, born: str) -> str | None:
    """None if the date is unreadable or in the future, or too vague to decide."""
    if not (days := days_meant(born)):
        return None
    most, least = (today.year - day.year - ((today.month, today.day) < (day.month, day.day)) for day in days)
    if not 0 <= most <= OLDEST:
        return None
    if most < CHILD_FROM:
        return "newborn"
    if least >= CHILD_FROM and most < ADULT_FROM:
        return "child"
    return "adult" if least >= ADULT_FROM else None

"""What an episode takes from PID: its `patient` from the identifiers, and its `age` from the date of birth."""

from datetime import date
from urllib.parse import quote

from plethflow_client.bridges.hl7.times import days_meant

PATIENT_URN = "urn:hl7v2:pid:"
LONGEST_REFERENCE = 256

CHILD_FROM, ADULT_FROM = 1, 13  # years
OLDEST = 120  # years; systems write a day such as 19000101 for an unknown one


def patient_reference(identifiers: str | None) -> str | None:
    """PID-3 as an episode's `patient`. It is no FHIR id, so it must not pass for one; and a report can undo this."""
    reference = PATIENT_URN + quote(identifiers or "", safe="", encoding="latin-1")
    return reference if identifiers and len(reference) <= LONGEST_REFERENCE else None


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

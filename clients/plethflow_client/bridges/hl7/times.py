"""HL7's dates and times. The library's own reading fails on milliseconds with no point before them."""

import calendar
import re
from datetime import date, datetime, timedelta, timezone

ZONE = r"(?P<zone>Z|(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"  # some senders write -400 for -0400
DATE = re.compile(r"(\d{4})(?:(\d\d)(?:(\d\d)(?:\d\d){0,3}(?:\.?\d{1,6})?)?)?" + ZONE, re.A)
STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)\.?(\d{0,6})" + ZONE, re.A)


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


def unix_time(text: str, header_time: str) -> float | None:
    """None unless it can be read to the second. With no zone it has that of MSH-7, or else it is local."""
    if not (match := STAMP.fullmatch(text)) or not 1970 <= int(match[1]) < 3000:
        return None
    zoned, zone = match if match["zone"] else DATE.fullmatch(header_time), None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        if zoned and zoned["zone"]:
            offset = timedelta(hours=int(zoned["hours"] or 0), minutes=int(zoned["minutes"] or 0))
            zone = timezone(-offset if zoned["sign"] == "-" else offset)
        return datetime(year, month, day, hour, minute, second, tzinfo=zone).timestamp() + float(f"0.{match[7]}")
    except (ValueError, OSError):
        return None

"""Clock times and dates, millions at a time.

Cells that differ only in their digits share a shape. One of them is matched against the patterns, which tells where
the fields are in all of them.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers

Codes = NDArray[np.unsignedinteger[Any]]

DAY = 86400.0
LONGEST_STAMP = 48
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

MONTH_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
DATES = [
    r"(?P<year>\d{4})([-/]|\. ?)(?P<month>\d\d?)([-/]|\. ?)(?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[T _]\d\d:)",
    r"(?P<year>\d{4})[-/](?P<month>\d\d)",
    r"(?P<first>\d\d?)([-/]|\. ?)(?P<second>\d\d?)([-/]|\. ?)(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)[-. ]+{MONTH_NAME}[-, ]+(?P<year>\d{{4}}|\d\d)",
    rf"{MONTH_NAME}[- ]((?P<day>\d\d?),? )?(?P<year>\d{{4}})",
]
FRACTION = r"([.,:](?P<fraction>\d{1,12}))?"
SPACE = r"[ \xa0\u2009\u202f?]"  # a narrow space becomes a question mark in a code page
MORNING, AFTERNOON = ("上午", "午前", "오전"), ("下午", "午後", "오후")  # these stand before the clock
HALF_BEFORE = rf"((?P<half_before>{'|'.join(MORNING + AFTERNOON)}) ?)?"
HALF = rf"{SPACE}?((?P<half>[AP])\.?{SPACE}?M\.?)?"
ZONE = r" ?(Z|UTC|GMT)?((?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
CLOCK = rf"{HALF_BEFORE}(?P<hours>\d{{1,3}}):(?P<minutes>\d\d)(:(?P<seconds>\d\d){FRACTION})?{HALF}{ZONE}"
FORMS = [
    rf"(?P<minutes>\d{{1,3}}):(?P<seconds>\d\d){FRACTION.replace(':', '')}",
    rf"((?P<days>\d{{1,3}}) days?,? )?{CLOCK}",
    *(rf"{date}(\.?([T_,]|{SPACE})+{CLOCK})?" for date in DATES),
    rf"{CLOCK} {DATES[3]}",
    rf"[a-z]{{3}} {MONTH_NAME} +(?P<day>\d\d?) {CLOCK} (?P<year>\d{{4}})",
]
PATTERNS = [re.compile(rf"[\s'\[]*{form}[\s'\]]*", re.I | re.A) for form in FORMS]


def match_timestamp(cell: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(cell) for pattern in PATTERNS)), None)


def parse_timestamps(cells: Sequence[str]) -> Floats:
    """Two rows: seconds if dates put the day first, and if they put the month first. NaN for what is no stamp."""
    codes = np.array(cells, dtype=f"U{min(max(map(len, cells)), LONGEST_STAMP) + 1}").view(np.uint32)
    return parse_codes(codes.reshape(len(cells), -1))


def parse_codes(codes: Codes) -> Floats:
    """As `parse_timestamps`, from a row of character codes for each cell, filled up with zeros."""
    digits = codes - ord("0")
    shapes = codes - digits * (digits < 10)
    groups: list[slice | Integers] = [slice(None)]
    if (shapes != shapes[0]).any():
        numbers = np.unique(shapes.view(f"V{shapes.strides[0]}").ravel(), return_inverse=True)[1]
        groups = [*np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])]
    parsed = np.full((2, len(codes)), np.nan)
    for group in groups:
        example = "".join(map(chr, codes[group][0].tolist())).rstrip("\0")
        if len(example) <= LONGEST_STAMP and (match := match_timestamp(example)):
            parsed[:, group] = _parse_shape(match, digits[group])
    return parsed


def _parse_shape(match: re.Match[str], digits: Codes) -> Floats:
    found = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str, default: int = 0) -> Floats:
        if name not in found:
            return np.full(len(digits), float(default))
        return digits[:, slice(*match.span(name))] @ 10.0 ** np.arange(len(found[name]))[::-1]

    half = found.get("half") or found.get("half_before")
    hours = field("hours") % 12 + 12 * (half.upper() in ("P", *AFTERNOON)) if half else field("hours")
    zone = (field("zone_hours") * 3600 + field("zone_minutes") * 60) * (-1 if found.get("sign") == "-" else 1)
    fraction = field("fraction") / 10 ** len(found.get("fraction", ""))
    clock: Floats = hours * 3600 + field("minutes") * 60 + field("seconds") + fraction - zone
    if "year" not in found:
        return clock + field("days") * DAY
    year = field("year")
    if len(found["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)
    if "first" in found:
        first, second = field("first"), field("second")
        return np.array([_midnight(year, second, first) + clock, _midnight(year, first, second) + clock])
    month = field("month", MONTHS.index(found.get("name", "jan").lower()) + 1)
    return _midnight(year, month, field("day", 1)) + clock


def _midnight(year: Floats, month: Floats, day: Floats) -> Floats:
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31), days * DAY, np.nan)


def resolve_date_order(parsed: Floats) -> Floats:
    """Of day first and month first, the reading that fits more of the stamps and, after that, jumps less."""

    if np.array_equal(*parsed):
        return np.asarray(parsed[0])

    def misfit(seconds: Floats) -> tuple[int, float]:
        known = seconds[~np.isnan(seconds)]
        return -len(known), np.abs(np.diff(known)).max(initial=0)

    return min((parsed[0], parsed[1]), key=misfit)

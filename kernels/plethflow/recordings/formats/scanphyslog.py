"""The physiological logs of Philips MR scanners (SCANPHYSLOG): lines of comments, the last naming the columns."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import Header, read_below_header

NAME = "Philips SCANPHYSLOG"
HEADINGS = re.compile(r"\bv1raw\b.*\bppu\b.*")
DATE = re.compile(r"(\d\d)-(\d\d)-(\d{4})\W+(\d\d):(\d\d):(\d\d)")
RATE = 496.0, "as with the scanner's wireless sensors; the log does not say, and wired ones give 500"
PLETH = "ppu"  # the peripheral pulse unit


def recognises(source: Source) -> bool:
    return bool(HEADINGS.search(source.head_text[:4000]))


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = source.text(notes)
    headings = next(HEADINGS.finditer(text[:4000]))
    header = Header(re.findall(r"\w+", headings[0]), RATE, _start(text[: headings.start()]))
    channels = read_below_header(text, text.count("\n", 0, headings.end()) + 1, header, source.options, notes)
    return Contents(
        NAME, [replace(each, is_pleth=True, candidate=True) if each.name == PLETH else each for each in channels]
    )


def _start(comments: str) -> datetime | None:
    if found := DATE.search(comments):
        day, month, year, hour, minute, second = map(int, found.groups())
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second)
    return None

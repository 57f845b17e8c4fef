"""AcqKnowledge's text export: the interval, the count of channels, then a line for each one's name and its unit."""

import re

from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import Header, read_below_header
from plethflow.recordings.time.spacing import round_rate

NAME = "AcqKnowledge text"
OPENING = re.compile(r"(\d[\d.,]*) (m?)sec/sample\W+(\d+) channels?[^\r\n]*")


def recognises(source: Source) -> bool:
    return bool(OPENING.search(source.head_text[:1000]))


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = source.text(notes)
    (opening,) = list(OPENING.finditer(text[:1000]))[:1]
    first = text.count("\n", 0, opening.end()) + 1
    end = first + 2 * int(opening[3])
    lines = [line.strip('\t,;" ') for line in text[:100_000].split("\n")[first:end]]
    rate = round_rate((1000 if opening[2] else 1) / float(opening[1].replace(",", ".")), 0)
    header = Header(lines[::2], (rate, "from the header"), units=lines[1::2])
    return Contents(NAME, read_below_header(text, end, header, source.options, notes))

"""LabChart's text export: blocks of rows, each below lines such as `Interval=` and `ChannelTitle=`."""

import re
from datetime import timedelta

from plethflow.recordings.contents import Contents, combine
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import Header, read_below_header
from plethflow.recordings.text.cells import filled_width, split
from plethflow.recordings.time.spacing import round_rate
from plethflow.recordings.time.start import from_excel

NAME = "LabChart"
FIELD = re.compile(r'"?(\w+)="?([\t,;| ]?)(.*)')
BLOCK_START = re.compile(r'\n(?="?Interval=)')
COMMENT = re.compile(r'[\t,;| ]"?#(\*|\d+) [^\n]*')  # after the values of its row
INTERVAL = re.compile(r"(\d[\d.,]*(?:e[-+]?\d+)?) ?(m?s|[uµμ]s)", re.I)
BLOCK_BYTES = 100_000  # for the cells that are kept to show its layout
SECONDS = {"s": 1, "ms": 1e-3}


def recognises(source: Source) -> bool:
    return bool(re.search(r'(?m)(^|\r)"?ChannelTitle=', source.head_text[:4000]))


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = source.text(notes)
    source.options.allowance.claim(BLOCK_BYTES * text.count("Interval=") + 3 * len(text))
    blocks = [block for block in BLOCK_START.split(text) if "ChannelTitle=" in block[:4000]]
    options = (source.as_part() if len(blocks) > 1 else source).options
    parts = {}
    for number, block in enumerate(blocks, 1):
        lines, header = _read_header(block[:20_000].split("\n"))
        rows = COMMENT.sub("", block if block.endswith("\n") else f"{block}\n")
        parts[f"block {number}"] = Contents(NAME, read_below_header(rows, lines, header, options, notes))
    return combine(NAME, parts)


def _read_header(lines: list[str]) -> tuple[int, Header]:
    """How many lines it takes, and what they say."""
    matches = {at: match for at, line in enumerate(lines[:40]) if (match := FIELD.match(line))}
    fields = {match[1]: [cell.strip() for cell in split(match[3], match[2] or "\t")] for match in matches.values()}
    titles, length = fields["ChannelTitle"], max(matches) + 1
    while titles and not titles[-1]:
        titles.pop()
    stated = start = None
    if (interval := INTERVAL.search(",".join(fields.get("Interval", [])))) and (step := _number(interval[1])):
        stated = round_rate(1 / (step * SECONDS.get(interval[2].lower(), 1e-6)), 0), "from its Interval"
    if days := _number(fields.get("ExcelDateTime", [""])[0]):
        start = from_excel(days)
    # An exported selection begins partway through its block.
    separator = next(match[2] for match in matches.values() if match[1] == "ChannelTitle") or "\t"
    first = split(COMMENT.sub("", "".join(lines[length : length + 1])), separator)
    if start and filled_width(first) > len(titles) and fields.get("TimeFormat", [""])[0] == "StartOfBlock":
        start += timedelta(seconds=_number(first[0]))
    # Volts are the amplifier's range, and say nothing of what was plugged in.
    units = [unit.strip("*") for unit in fields.get("UnitName", [])]
    return length, Header(titles, stated, start, ["" if unit.endswith("V") else unit for unit in units])


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return 0.0

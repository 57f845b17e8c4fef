"""OpenSignals text, from BITalino and biosignalsplux: a header of JSON that describes each device's columns."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from plethflow.errors import InputError
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import Header, read_below_header
from plethflow.recordings.text.cells import filled_width, likeliest_separator, split

NAME = "OpenSignals"
FIRST_ROW = re.compile(r'^[ \t"]*\d.*', re.M)


def recognises(source: Source) -> bool:
    return "# OpenSignals" in source.head_text[:200] and "{" in source.head_text[:400]


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = source.text(notes)
    first_row = FIRST_ROW.search(text)
    if first_row is None:
        raise InputError("the file has a header, but no rows of numbers")
    preamble = text[: first_row.start()]
    described = preamble[preamble.index("{") :]
    if described.startswith('{""'):  # a spreadsheet has quoted the line
        described = described.replace('""', '"')
    devices = sorted(json.JSONDecoder().raw_decode(described)[0].values(), key=lambda each: each.get("position", 0))
    width = filled_width(split(first_row[0], likeliest_separator(first_row[0])))
    titles, sensed = [], []
    for device in devices:
        sensors = device.get("sensor") or ["RAW"] * len(device.get("channels", []))
        columns = device.get("column") or _usual_columns(device, len(sensors), width // len(devices))
        labels = device.get("label") or columns[len(columns) - len(sensors) :]
        by_column = dict(zip(labels, sensors, strict=False))
        if not set(by_column) <= set(columns):  # the user has renamed them
            by_column = dict(zip(columns[len(columns) - len(sensors) :], sensors, strict=False))
        titles += [f"{column}/{by_column[column]}" if column in by_column else column for column in columns]
        sensed += [column in by_column for column in columns]
    rate = devices[0].get("sampling rate")
    header = Header(titles, (float(rate), "from the header") if rate else None, _start(devices[0]))
    channels = read_below_header(text, preamble.count("\n"), header, source.options, notes)
    before = next(index for index, channel in enumerate(channels) if channel.name == titles[0])
    return Contents(
        NAME,
        [
            replace(channel, candidate=channel.candidate and sensor)
            for channel, sensor in zip(channels[before:], sensed, strict=False)
        ],
    )


def _usual_columns(device: dict[str, Any], sensors: int, width: int) -> list[str]:
    """Where the header lists none: a sequence number, the digital lines, and then the sensors."""
    numbers = device.get("channels") or range(1, sensors + 1)
    digital = ["nSeq", *(f"digital {number}" for number in range(1, width))]
    return [*digital[: max(0, width - sensors)], *(f"A{number}" for number in numbers)]


def _start(device: dict[str, Any]) -> datetime | None:
    """Its fields are not padded: 2017-5-22 and 9:39:1.0."""
    for form in ("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S"):
        with suppress(ValueError):
            return datetime.strptime(f"{device.get('date')} {device.get('time')}", form)
    return None

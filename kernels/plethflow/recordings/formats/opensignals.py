"""OpenSignals text, from BITalino and biosignalsplux: a header of JSON that describes each device's columns."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from plethflow.recordings.contents import Contents, Source
from plethflow.recordings.formats.delimited import Header, read_below_header
from plethflow.recordings.text.encoding import decode

NAME = "OpenSignals"


def recognises(source: Source) -> bool:
    return "# OpenSignals" in source.head_text[:200] and "EndOfHeader" in source.head_text


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = decode(source.content, notes)
    preamble = text[: text.index("EndOfHeader")]
    described = preamble[preamble.index("{") :]
    if described.startswith('{""'):  # a spreadsheet has quoted the line
        described = described.replace('""', '"')
    devices = sorted(json.JSONDecoder().raw_decode(described)[0].values(), key=lambda each: each.get("position", 0))
    titles, sensed = [], []
    for device in devices:
        columns, sensors = device["column"], device.get("sensor", [])
        labels = device.get("label") or columns[len(columns) - len(sensors) :]
        by_column = dict(zip(labels, sensors, strict=False))
        if not set(by_column) <= set(columns):  # the user has renamed them
            by_column = dict(zip(columns[len(columns) - len(sensors) :], sensors, strict=False))
        titles += [f"{column}/{by_column[column]}" if column in by_column else column for column in columns]
        sensed += [column in by_column for column in columns]
    header = Header(titles, (float(devices[0]["sampling rate"]), "from the header"), _start(devices[0]))
    channels = read_below_header(text, preamble.count("\n") + 1, header, source.options, notes)
    before = next(index for index, channel in enumerate(channels) if channel.name == titles[0])
    return Contents(
        NAME,
        [
            replace(channel, candidate=channel.candidate and sensor)
            for channel, sensor in zip(channels[before:], sensed, strict=False)
        ],
    )


def _start(device: dict[str, Any]) -> datetime | None:
    """Its fields are not padded: 2017-5-22 and 9:39:1.0."""
    for form in ("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S"):
        with suppress(ValueError):
            return datetime.strptime(f"{device.get('date')} {device.get('time')}", form)
    return None

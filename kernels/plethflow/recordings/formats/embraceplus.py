"""The raw data of Empatica's EmbracePlus wristband: an Avro file whose record has a field for each sensor."""

import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from plethflow.errors import InputError, import_extra
from plethflow.recordings.contents import Channel, Contents, Signal, combine
from plethflow.recordings.source import Source
from plethflow.recordings.unpacking import claim_deflated

NAME = "EmbracePlus Avro"
NUMBERS = ("int", "long", "float", "double")
SWELLING = 20  # from Avro's packed numbers to Python's
SYNC_BYTES = 16  # after each block


def recognises(source: Source) -> bool:
    return source.head.startswith(b"Obj\x01")


def read(source: Source) -> Contents:
    fastavro, stream = import_extra("fastavro", "avro"), source.open()
    header = fastavro.reader(stream)
    schema = header.writer_schema
    fields = [field["name"] for field in schema.get("fields", ())] if isinstance(schema, dict) else []
    # A list of anything but numbers could be of any length, and take no bytes in the file.
    if "rawData" not in fields or not all(items in NUMBERS for items in _kinds_of_list(schema)):
        raise InputError("the Avro file is not EmbracePlus' raw data; save the samples as CSV or Parquet")
    if header.codec not in ("null", "deflate"):
        raise InputError("the Avro file is not packed by deflate, the usual method; save it again without compression")
    while stream.read(1):
        stream.seek(-1, 1)
        records, size = _long(fastavro, stream), _long(fastavro, stream)
        if not 0 <= size <= len(source.content):
            raise ValueError("a block is longer than the file")
        block = stream.read(size + SYNC_BYTES)[:size]
        if header.codec == "deflate":
            size = claim_deflated(block, source.options.allowance, -zlib.MAX_WBITS)
        source.options.allowance.claim(SWELLING * size + 10_000 * abs(records))
    parts = {f"record {n}": Contents(NAME, _channels(each)) for n, each in enumerate(fastavro.reader(source.open()), 1)}
    if not any(part.channels for part in parts.values()):
        raise InputError("the file has no samples, as when the wristband was not worn")
    return combine(NAME, parts)


def _long(fastavro: Any, stream: BinaryIO) -> int:
    return int(fastavro.schemaless_reader(stream, "long"))


def _kinds_of_list(schema: Any) -> Iterator[Any]:
    """What the schema's arrays hold, wherever they are in it."""
    if isinstance(schema, dict) and schema.get("type") == "array":
        yield schema["items"].get("type") if isinstance(schema["items"], dict) else schema["items"]
    for each in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _kinds_of_list(each)


def _channels(record: dict[str, Any]) -> list[Channel]:
    zone, channels = timezone(timedelta(seconds=record.get("timezone") or 0)), []
    for sensor, data in record["rawData"].items():
        if not isinstance(data, dict) or not data.get("samplingFrequency"):
            continue  # events, or a sensor that was off
        rate, start = float(f"{data['samplingFrequency']:.7g}"), data["timestampStart"]
        start = start.astimezone(zone) if isinstance(start, datetime) else datetime.fromtimestamp(start / 1e6, zone)
        for axis in ("values", "x", "y", "z"):
            if data.get(axis):
                name = sensor if axis == "values" else f"{sensor}/{axis}"
                load = partial(_load, data[axis], rate, start)
                channels.append(Channel(name, load, sample_rate=rate, label=sensor, is_pleth=sensor == "bvp"))
    return channels


def _load(values: list[float], sample_rate: float, start: datetime) -> Signal:
    return Signal(np.array(values, dtype=np.float64), sample_rate, start=start)

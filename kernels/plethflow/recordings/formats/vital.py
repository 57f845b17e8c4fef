"""Vital Recorder's .vital files, as in VitalDB. Their outer gzip has been taken off by the time they come here."""

import gzip
import io
from contextlib import redirect_stdout
from datetime import datetime, timedelta, timezone
from functools import partial
from typing import Any

import numpy as np

from plethflow.errors import import_extra
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.source import Source

NAME = "Vital Recorder"
WAVE, NUMERIC = 1, 2  # kinds of track
FLOAT_FORMATS = (1, 2)  # the others are whole numbers, with a gain and an offset
# What fills a gap in a packed file, by format. With 8 bits it can be a true sample in any other file.
FILLING, BYTE_FORMATS = {3: -(2**7), 4: 2**8 - 1, 5: -(2**15), 6: 2**16 - 1, 7: -(2**31), 8: 2**32 - 1}, (3, 4)
PACKET_BYTES = 300  # what the library holds for each, besides its samples
JITTER = 0.25  # seconds; packets carry the time of their arrival


def recognises(source: Source) -> bool:
    return source.head.startswith(b"VITA") and b"\0" in source.head[4:8]


def read(source: Source) -> Contents:
    vitaldb = import_extra("vitaldb", "vital")
    source.options.allowance.claim(PACKET_BYTES * _count_packets(source.content) + 3 * len(source.content))
    path = source.resources.scratch_folder() / "case.vital"  # the library takes only a path, to a gzip
    path.write_bytes(gzip.compress(source.content, compresslevel=0))
    with redirect_stdout(io.StringIO()) as printed:
        case = vitaldb.VitalFile(str(path))
    if not case.trks:
        raise ValueError(printed.getvalue() or "it has no tracks")
    notes = ("The file is damaged, and was read as far as it could be.",) if printed.getvalue() else ()
    packed, allowance = getattr(case, "packed", False), source.options.allowance
    channels = [
        Channel(
            name,
            partial(_load, track, timezone(-timedelta(minutes=case.dgmt)), packed, notes, allowance),
            track.unit,
            float(track.srate) if track.type == WAVE else 1.0,
            label=track.name,
            candidate=track.type == WAVE and bool(track.recs),
        )
        for name, track in case.trks.items()
        if track.type in (WAVE, NUMERIC)
    ]
    return Contents(NAME, channels)


def _count_packets(content: bytes) -> int:
    """Each is its kind, its length and its content."""
    at, packets = 10 + int.from_bytes(content[8:10], "little"), 0
    while at < len(content) and (length := int.from_bytes(content[at + 1 : at + 5], "little")):
        at, packets = at + 5 + length, packets + 1
    return packets


def _load(track: Any, zone: timezone, packed: bool, notes: tuple[str, ...], allowance: Allowance) -> Signal:
    """The library's own placing would open a gap or an overlap at each packet that came a little late."""
    if track.type != WAVE or not track.recs or not track.srate > 0:
        return _numerics(track)
    packets, rate = sorted(track.recs, key=lambda each: each["dt"]), float(f"{track.srate:.7g}")
    places, end = [], 0
    for packet in packets:
        due = round((packet["dt"] - packets[0]["dt"]) * rate)
        places.append(end if abs(due - end) <= JITTER * rate else due)
        end = places[-1] + len(packet["val"])
    length = max(at + len(packet["val"]) for at, packet in zip(places, packets, strict=True))
    allowance.check_samples(length)
    values = np.full(length, np.nan)
    for at, packet in zip(places, packets, strict=True):
        values[at : at + len(packet["val"])] = packet["val"]
    if track.fmt not in FLOAT_FORMATS:
        if packed or track.fmt not in BYTE_FORMATS:
            values[values == FILLING[track.fmt]] = np.nan
        values = values * track.gain + track.offset
    values[values > 4e9] = np.nan  # the recorder's mark of a missing sample
    begun = packets[0]["dt"]
    return Signal(values, rate, start=datetime.fromtimestamp(begun, zone), notes=notes, offset=begun)


def _numerics(track: Any) -> Signal:
    """A monitor's numbers come when they will, and have no rate."""
    entries = sorted(track.recs, key=lambda each: each["dt"])
    seconds, values = (np.array([each[key] for each in entries], dtype=np.float64).ravel() for key in ("dt", "val"))
    return Signal(values, None, "the track is no waveform", logged=(seconds, values) if track.type != WAVE else None)

"""XDF, as Lab Streaming Layer records it: several streams, each with its channels and a time for every sample."""

import io
import logging
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from plethflow.errors import InputError, TooLargeError, import_extra
from plethflow.recordings.channels import names
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.options import Options
from plethflow.recordings.source import Source
from plethflow.recordings.tables.grid import onto_grid, time_rows
from plethflow.recordings.time.time_column import Clock, Timing
from plethflow.recordings.wording import CUT_SHORT, cause_of

NAME = "XDF"
MARK = b"XDF:"
STREAM_HEADER, SAMPLES = 2, 3  # kinds of chunk
VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
MOST_CHANNELS = 4096
CHUNK_BYTES = 300  # what the library holds for each, besides its samples
CLOCK = Clock(0, "the stream's time stamps", 1.0, stamps=False, counts=False, named=True)


def recognises(source: Source) -> bool:
    return source.head.startswith(MARK) and source.head[4:5] in (b"\1", b"\4", b"\10")


def read(source: Source) -> Contents:
    pyxdf = import_extra("pyxdf", "xdf")
    content, whole = _sound_chunks(source)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # it warns of what the notes say, or of nothing
    # The library's smoothing of the times would spread a dropout of up to 500 samples over the rest.
    streams, header = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    if not streams:
        raise InputError("the file has no stream with numbers in it" + ("" if whole else ", and is cut short"))
    zero = None  # the moment at which the recorder's clock would show 0
    with suppress(ValueError, OverflowError):
        began = min(stream["time_stamps"][0] for stream in streams)
        zero = datetime.fromisoformat(_text(header, "info", "datetime")) - timedelta(seconds=began)
    channels = [channel for stream in streams for channel in _channels(stream, zero, source.options)]
    return Contents(NAME, channels, [] if whole else [CUT_SHORT])


def _sound_chunks(source: Source) -> tuple[bytes, bool]:
    """The file up to its first faulty chunk and without its streams of text, and whether it had no fault.

    The library believes a chunk's count of samples, and makes up those that the file does not have.
    """
    content, at, kept, channels = source.content, len(MARK), [MARK], 0
    sample_bytes: dict[bytes, int] = {}
    while at < len(content):
        length, start = _counted(content, at)
        if length < 6 or start + length > len(content):
            return b"".join(kept), False
        (kind,), stream = struct.unpack_from("<H", content, start), content[start + 2 : start + 6]
        source.options.allowance.claim(CHUNK_BYTES + (3 if kind == SAMPLES else 100) * length)
        if kind == STREAM_HEADER:
            info = ElementTree.fromstring(content[start + 6 : start + length].decode(errors="replace"))
            width = int(info.findtext("channel_count", ""))
            sample_bytes[stream] = width * VALUE_BYTES.get(info.findtext("channel_format", ""), 0)
            if (channels := channels + abs(width)) > MOST_CHANNELS:
                raise TooLargeError(f"the file has more than {MOST_CHANNELS:,} channels; save the pleth's stream alone")
        elif kind == SAMPLES and sample_bytes.get(stream):
            samples, first = _counted(content, start + 6)
            stamp_bytes = start + length - first - samples * (1 + sample_bytes[stream])
            if stamp_bytes % 8 or not 0 <= stamp_bytes <= 8 * samples:
                return b"".join(kept), False
            source.options.allowance.claim(16 * samples)
        if kind != SAMPLES or sample_bytes.get(stream):
            kept.append(content[at : start + length])
        at = start + length
    return b"".join(kept), True


def _counted(content: bytes, at: int) -> tuple[int, int]:
    """A number that follows the count of its bytes, or -1, and the place after it."""
    size = content[at]
    return int.from_bytes(content[at + 1 : at + 1 + size], "little") if size in (1, 4, 8) else -1, at + 1 + size


def _channels(stream: dict[str, Any], zero: datetime | None, options: Options) -> list[Channel]:
    name, kind, device = (_text(stream, "info", field) for field in ("name", "type", "source_id"))
    nominal = float(_text(stream, "info", "nominal_srate")) or None
    width = stream["time_series"].shape[1]
    described = (_elements(stream, "info", "desc", "channels", "channel") + [None] * width)[:width]
    channels = []
    for index, about in enumerate(described):
        label = _text(about, "label") or _text(about, "name") or (str(index + 1) if width > 1 else "")
        channels.append(
            Channel(
                f"{name}/{label}" if label else name,
                partial(_load, stream, index, nominal, zero, options),
                _text(about, "unit"),
                nominal,
                label=names.descriptive_part([name, kind, _text(about, "type"), label or name]),
                part=device,
            )
        )
    return channels


def _load(stream: dict[str, Any], index: int, nominal: float | None, zero: datetime | None, options: Options) -> Signal:
    """The rate is measured, since what a stream declares is only what its device aims at."""
    values = np.array(stream["time_series"][:, index], dtype=np.float64)
    # A late packet's samples are dated back from its arrival, and so overlap those of the next.
    times = np.minimum.accumulate(stream["time_stamps"][::-1])[::-1]
    rows, stated = np.arange(1, len(values) + 1), (nominal, "from the header") if nominal else None
    notes: list[str] = []
    try:
        timing = time_rows(times, rows, CLOCK, stated, options, notes)
    except InputError as fault:
        timing = Timing(rows - 1, source=cause_of(fault))
        notes.append(f"The samples were taken as they stand, although {timing.source}.")
    if nominal and timing.sample_rate and abs(timing.sample_rate / nominal - 1) > 0.001:
        notes.append(f"The stream declares {nominal:g} Hz.")
        stated = None
    signal = onto_grid(values, timing, stated, options, notes)
    start = zero and zero + timedelta(seconds=times[0])
    return replace(signal, start=start, offset=times[0], logged=(times - times[0], values))


def _elements(parent: Any, *path: str) -> list[Any]:
    """The library gives each XML element as a dictionary of lists, or as its text."""
    found = [parent]
    for name in path:
        child = found[0].get(name, []) if found and isinstance(found[0], dict) else []
        found = child if isinstance(child, list) else [child]
    return found


def _text(parent: Any, *path: str) -> str:
    return next((each.strip() for each in _elements(parent, *path) if isinstance(each, str)), "")

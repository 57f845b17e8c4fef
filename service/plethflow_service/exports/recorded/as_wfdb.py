"""A stretch as a WFDB record in a zip file: signals in format 32, annotations in the MIT format, and the header.

The `wfdb` package writes only what it holds whole in memory, so it is not used here.
"""

import io
import math
import struct
import textwrap
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.serving import MARKS
from plethflow_service.exports.channels import Range
from plethflow_service.exports.recorded.job import CHANNELS, Job, read_channels
from plethflow_service.record.database import Database
from plethflow_service.record.reading import Stretch, read_waves

MISSING, LARGEST = -(2**31), 2**31 - 1
BEAT, COMMENT, SKIP, TEXT = 1, 22, 59, 63  # annotation codes
LONGEST_STEP, LONGEST_TEXT = 1023, 255
LONGEST_NAME, LONGEST_COMMENT = 50, 200  # the WFDB library reads no line of over 255 characters


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def write(database: Database, job: Job) -> Iterator[bytes]:
    name, gains = job.name[-LONGEST_NAME:], _gains(database, job.stretch)
    firsts, sums, sink = None, np.zeros(len(gains), np.int64), _Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(f"{name}.dat", "w", force_zip64=True) as file:
            for piece in job.stretch.pieces():
                scaled = np.rint(read_channels(database, piece).T * gains)
                digital = np.where(np.isfinite(scaled), scaled, MISSING).astype("<i4")
                firsts, sums = digital[0] if firsts is None else firsts, sums + digital.sum(0, np.int64)
                file.write(digital.tobytes())
                yield sink.take()
        with archive.open(f"{name}.atr", "w") as file:
            for annotations in _annotations(database, job):
                file.write(annotations)
                yield sink.take()
        assert firsts is not None
        archive.writestr(f"{name}.hea", _header(job, name, gains, firsts, sums.astype(np.int16)))
    yield sink.take()


def _gains(database: Database, stretch: Stretch) -> Floats:
    """They are needed before the first sample, so this is a pass of its own."""
    ranges = [Range()] * len(CHANNELS)
    for piece in stretch.pieces():
        ranges = [*map(Range.including, ranges, read_channels(database, piece))]
    return np.array([*map(_gain, ranges)])


def _gain(values: Range) -> float:
    size = max(-values.least, values.most)
    if not size > 0 or (values.whole and size <= LARGEST):
        return 1.0
    return float(f"1e{min(300, math.floor(math.log10(LARGEST) - math.log10(size)))}")


def _header(job: Job, name: str, gains: Floats, firsts: Integers, checksums: Integers) -> str:
    _, rate, start, stop = job.stretch
    when = f" {time:%H:%M:%S.%f %d/%m/%Y}" if (time := job.start_time) else ""
    lines = [f"{name} {len(CHANNELS)} {np.format_float_positional(rate, trim='-')} {stop - start}{when}"]
    for channel, gain, first, checksum in zip(CHANNELS.values(), gains, firsts, checksums, strict=True):
        described = "PLETH" if channel.label == "Pleth" else channel.label  # as PhysioNet's records have it
        lines.append(f"{name}.dat 32 {gain:.15g}(0)/{channel.unit or 'NU'} 32 0 {first} {checksum} 0 {described}")
    lines.append(f"# plethflow: stream {job.stream}, episode {job.info.id}, from index {start}; times are UTC")
    parts = textwrap.wrap(job.info.patient or "", LONGEST_COMMENT, break_on_hyphens=False)
    lines += [f"# patient{', continued' if at else ''}: {part}" for at, part in enumerate(parts)]
    lines.append("# a beat's note is the seconds since the beat before, where both are sure")
    return "\n".join(lines) + "\n"


def _annotations(database: Database, job: Job) -> Iterator[bytes]:
    # A comment at the first sample would be taken for a definition.
    last, earliest = job.stretch.start, job.stretch.start + 1
    notes = [(max(note.place, earliest), note.text) for note in job.notes]
    notes += [(note.until, f"{note.text} ended") for note in job.notes if note.until is not None]
    for piece in job.stretch.pieces():
        marks = read_waves(database, piece).marks
        beats = zip(marks["beats"].tolist(), marks["beat_intervals"].tolist(), strict=True)
        placed = [(index, BEAT, "" if math.isnan(interval) else f"{interval:.6f}") for index, interval in beats]
        for kind in MARKS:
            if kind.name != "beats":  # which alone have a code of their own
                placed += [(max(index, earliest), COMMENT, kind.column) for index in marks[kind.name].tolist()]
        placed += [(index, COMMENT, text) for index, text in notes if piece.start <= index < piece.stop]
        words = bytearray()
        for index, code, text in sorted(placed, key=lambda each: each[0]):
            words += _annotation(index - last, code, text.encode())
            last = index
        yield bytes(words)
    yield bytes(2)


def _annotation(step: int, code: int, text: bytes) -> bytes:
    """A long text goes on in a comment at the same sample."""
    words = b""
    if step > LONGEST_STEP:
        words, step = struct.pack("<3H", SKIP << 10, step >> 16, step & 0xFFFF), 0
    words += struct.pack("<H", code << 10 | step)
    if part := text[:LONGEST_TEXT].decode(errors="ignore").encode():
        words += struct.pack("<H", TEXT << 10 | len(part)) + part + bytes(len(part) % 2)
    return words + (_annotation(0, COMMENT, text[len(part) :]) if len(part) < len(text) else b"")

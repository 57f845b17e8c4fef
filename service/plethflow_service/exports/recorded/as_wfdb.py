"""A stretch as a WFDB record in a zip file: signals in format 32, annotations in the MIT format, and the header.

The `wfdb` package writes only what it holds whole in memory, so it is not used here.
"""

import io
import math
import struct
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.serving import MARKS
from plethflow_service.exports.recorded.job import CHANNELS, Job, Range, find_ranges, read_channels
from plethflow_service.record.database import Database
from plethflow_service.record.reading import read_waves

MISSING, LARGEST = -(2**31), 2**31 - 1
BEAT, COMMENT, SKIP, TEXT = 1, 22, 59, 63  # annotation codes
LONGEST_STEP, LONGEST_TEXT = 1023, 255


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
    gains = np.array([_gain(each) for each in find_ranges(database, job.stretch)])
    firsts, sums, sink = None, np.zeros(len(gains), np.int64), _Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(f"{job.name}.dat", "w", force_zip64=True) as file:
            for piece in job.stretch.pieces():
                scaled = np.rint(read_channels(database, piece).T * gains)
                digital = np.where(np.isfinite(scaled), scaled, MISSING).astype("<i4")
                firsts, sums = digital[0] if firsts is None else firsts, sums + digital.sum(0, np.int64)
                file.write(digital.tobytes())
                yield sink.take()
        with archive.open(f"{job.name}.atr", "w") as file:
            for annotations in _annotations(database, job):
                file.write(annotations)
                yield sink.take()
        assert firsts is not None
        archive.writestr(f"{job.name}.hea", _header(job, gains, firsts, sums.astype(np.int16)))
    yield sink.take()


def _gain(values: Range) -> float:
    size = max(-values.least, values.most)
    if not size or (values.whole and size <= LARGEST):
        return 1.0
    return float(f"1e{min(300, math.floor(math.log10(LARGEST) - math.log10(size)))}")


def _header(job: Job, gains: Floats, firsts: Integers, checksums: Integers) -> str:
    def number(value: float) -> str:
        return np.format_float_positional(value, trim="-")

    _, rate, start, stop = job.stretch
    when = f" {time:%H:%M:%S.%f %d/%m/%Y}" if (time := job.start_time) else ""
    lines = [f"{job.name} {len(CHANNELS)} {number(rate)} {stop - start}{when}"]
    for (label, unit, _), gain, first, checksum in zip(CHANNELS, gains, firsts, checksums, strict=True):
        described = "PLETH" if label == "Pleth" else label  # as PhysioNet's records have it
        lines.append(f"{job.name}.dat 32 {number(gain)}(0)/{unit or 'NU'} 32 0 {first} {checksum} 0 {described}")
    lines.append(f"# plethflow: stream {job.stream}, episode {job.info.id}, from index {start}; times are UTC")
    if job.info.patient:
        lines.append(f"# patient: {job.info.patient}")
    return "\n".join(lines) + "\n"


def _annotations(database: Database, job: Job) -> Iterator[bytes]:
    # A comment at the first sample would be taken for a definition.
    notes = [(max(note.place, job.stretch.start + 1), note.text) for note in job.notes]
    notes += [(note.until, f"{note.text} ended") for note in job.notes if note.until is not None]
    last = job.stretch.start
    for piece in job.stretch.pieces():
        marks = read_waves(database, piece).marks
        placed = [(index, "") for index in marks["beats"].tolist()]
        for kind in MARKS:
            if kind.name != "beats":  # which alone have a code of their own
                placed += [(max(index, job.stretch.start + 1), kind.column) for index in marks[kind.name].tolist()]
        placed += [(index, text) for index, text in notes if piece.start <= index < piece.stop]
        words = bytearray()
        for index, text in sorted(placed, key=lambda each: each[0]):
            words += _annotation(index - last, text.encode())
            last = index
        yield bytes(words)
    yield bytes(2)


def _annotation(step: int, text: bytes) -> bytes:
    """A beat, or with `text` a comment. A long one goes on in another at the same sample."""
    words = b""
    if step > LONGEST_STEP:
        words, step = struct.pack("<3H", SKIP << 10, step >> 16, step & 0xFFFF), 0
    if not text:
        return words + struct.pack("<H", BEAT << 10 | step)
    part = text[:LONGEST_TEXT].decode(errors="ignore").encode()
    words += struct.pack("<2H", COMMENT << 10 | step, TEXT << 10 | len(part)) + part + bytes(len(part) % 2)
    return words + (_annotation(0, text[len(part) :]) if len(part) < len(text) else b"")

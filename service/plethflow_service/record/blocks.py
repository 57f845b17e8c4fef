"""Up to a minute of an episode as bytes. All numbers are little-endian.

These fixed layouts never change. Whatever results have gained since goes by its name into the block's manifest.

- `waves`: a segment's length and the sizes of six parts, as uint32, then the parts. They are the input, the pulse and
  the respiration in Pcodec's standalone format; each segment's lowest and highest value of the last two, as float32;
  and the beats and the breaths, as uint16 from the block's start. Pulse and respiration are levels from 0 to 1000
  between their segment's lowest and highest, with 1001 for a missing one. The manifest follows.
- `vitals`: an array of `SECOND`. The manifest has a column of its own, and its arrays are float64 with NaN for null.
- `readings`: rows of index, SpO2 and pulse rate as float64, NaN for none, through zlib. The manifest follows.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pcodec import standalone

from plethflow import Result, Vitals
from plethflow.arrays import Floats, Singles
from plethflow.serving import VITALS_FIELDS, MarkArrays, marks_between, marks_from, marks_of
from plethflow_service.record import manifest

BLOCK_SECONDS = 60
SEGMENT_SECONDS = 10  # a scale for each, so that an artefact does not coarsen the rest of the minute
LEVELS = 1000

# The names in each fixed layout.
MARKS = ("beats", "breaths")
WAVES = ("input", "pulse", "respiration", *MARKS)
READINGS = ("index", "spo2", "pulse_rate")
NUMBERS = ("pulse_rate", "respiration_rate", "pulse_quality", "respiration_quality")  # kept in hundredths
VITALS = ("index", *NUMBERS, "status")

BLANK = 0xFFFF
SECOND = np.dtype([("offset", "<u2"), *((name, "<u2") for name in NUMBERS), ("status", "u1")])

_HEAD = struct.Struct("<7I")
STATUSES = {each.name: each.choices for each in VITALS_FIELDS}["status"]
_ADDED_VITALS = [each for each in VITALS_FIELDS if each.name not in VITALS]


class Waves(NamedTuple):
    input: Floats
    pulse: Singles
    respiration: Singles
    marks: MarkArrays


def block_size(sample_rate: float) -> int:
    return math.floor(BLOCK_SECONDS * sample_rate)


def pack_waves(result: Result, start: int, stop: int) -> bytes:
    """The indices from `start` up to `stop`."""
    span, segment = slice(start - result.index, stop - result.index), math.ceil(SEGMENT_SECONDS * result.sample_rate)
    levels, ranges = _to_levels(np.array([result.pulse[span], result.respiration[span]], np.float64), segment)
    parts = [standalone.simple_compress(row, manifest.PCODEC) for row in (_narrowest(result.input[span]), *levels)]
    parts.append(ranges.astype("<f4").tobytes())
    marks = marks_between(marks_of(result), start, stop)
    parts += [(marks.pop(name) - start).astype("<u2").tobytes() for name in MARKS]
    return b"".join([_HEAD.pack(segment, *map(len, parts)), *parts, manifest.pack(WAVES, marks)])


def unpack_waves(data: bytes, start: int) -> Waves:
    segment, *sizes = _HEAD.unpack_from(data)
    marks = unpack_marks(data, start)  # first, since its manifest says whether the layout is known
    edges = itertools.pairwise(itertools.accumulate(sizes, initial=_HEAD.size))
    given, pulse, respiration, ranges, *_ = (data[first:last] for first, last in edges)
    levels = np.array([standalone.simple_decompress(pulse), standalone.simple_decompress(respiration)])
    bounds = np.frombuffer(ranges, "<f4").reshape(2, 2, -1).astype(np.float64)
    low, high = np.repeat(bounds, segment, axis=2)[..., : levels.shape[1]]
    signals = np.where(levels > LEVELS, np.nan, low + (high - low) * (levels / LEVELS)).astype(np.float32)
    return Waves(np.asarray(standalone.simple_decompress(given), np.float64), signals[0], signals[1], marks)


def unpack_marks(data: bytes, start: int) -> MarkArrays:
    """Of a block of waves, whose signals stay packed."""
    edges = [*itertools.accumulate(_HEAD.unpack_from(data)[1:], initial=_HEAD.size)][-1 - len(MARKS) :]
    marks = manifest.unpack(data[edges[-1] :], WAVES)
    for name, (first, last) in zip(MARKS, itertools.pairwise(edges), strict=True):
        marks[name] = start + np.frombuffer(data[first:last], "<u2").astype(np.int64)
    return marks_from(marks)


def pack_vitals(vitals: Sequence[Vitals], start: int, stop: int) -> tuple[bytes, bytes]:
    """The data and the manifest."""

    def row(entry: Vitals) -> tuple[int, ...]:
        hundredths = [BLANK if (number := getattr(entry, name)) is None else round(100 * number) for name in NUMBERS]
        return entry.index - start, *hundredths, STATUSES.index(entry.status)

    held = [entry for entry in vitals if start <= entry.index < stop]
    added = {
        each.name: np.array([each.to_number(getattr(entry, each.name)) for entry in held], np.float64)
        for each in _ADDED_VITALS
    }
    return np.array([row(entry) for entry in held], SECOND).tobytes(), manifest.pack(VITALS, added)


def unpack_vitals(blocks: Sequence[Sequence[Any]]) -> dict[str, NDArray[Any]]:
    """Rows of `start`, `data` and `manifest` as a column for each field, of what `VitalsField.to_number` gives."""
    seconds = np.frombuffer(b"".join(data for _, data, _ in blocks), SECOND)
    counts = [len(data) // SECOND.itemsize for _, data, _ in blocks]
    index = np.repeat(np.array([start for start, _, _ in blocks], np.int64), counts) + seconds["offset"]
    numbers = {name: np.where(seconds[name] == BLANK, np.nan, seconds[name] / 100) for name in NUMBERS}
    added, at = {each.name: np.full(len(seconds), np.nan) for each in _ADDED_VITALS}, 0
    for (_, _, described), count in zip(blocks, counts, strict=True):
        for name, values in manifest.unpack(described, VITALS).items():
            if name in added:  # release 0.1 may have written the block again, longer, and left the manifest as it was
                added[name][at : at + min(count, len(values))] = values[:count]
        at += count
    return {"index": index, **numbers, "status": seconds["status"], **added}


def reading_bytes(index: int, spo2: float | None, pulse_rate: float | None) -> bytes:
    return struct.pack("<3d", index, *(math.nan if value is None else value for value in (spo2, pulse_rate)))


def readings_table(rows: bytes) -> Floats:
    """Of those with one index, the last."""
    table = np.frombuffer(rows, "<f8").reshape(-1, 3)
    return table.compress(np.diff(table[:, 0], append=np.inf) != 0, axis=0)


def pack_readings(table: Floats) -> bytes:
    return zlib.compress(table.astype("<f8").tobytes()) + manifest.pack(READINGS, {})


def unpack_readings(blocks: Sequence[bytes]) -> Floats:
    def rows(block: bytes) -> bytes:
        data = (stream := zlib.decompressobj()).decompress(block)
        if not stream.eof:
            raise zlib.error("a block of readings is cut short")
        manifest.unpack(stream.unused_data, READINGS)
        return data

    return readings_table(b"".join(map(rows, blocks)))


def _narrowest(values: Floats) -> NDArray[Any]:
    """A monitor's counts pack smaller and faster as integers."""
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int32)
    return whole if whole.astype(np.float64).tobytes() == values.tobytes() else np.ascontiguousarray(values)


def _to_levels(rows: Floats, segment: int) -> tuple[NDArray[np.uint16], Floats]:
    count, present = rows.shape[1], np.isfinite(rows)
    rows[~present] = np.nan
    starts = np.arange(0, count, segment)
    ranges = np.array([np.fmin.reduceat(rows, starts, axis=1), np.fmax.reduceat(rows, starts, axis=1)])
    span = ranges[1] - ranges[0]
    low, scale = (
        np.repeat(each, segment, axis=1)[:, :count] for each in (ranges[0], LEVELS / np.where(span > 0, span, 1))
    )
    return np.where(present, np.rint((rows - low) * scale), LEVELS + 1).astype(np.uint16), ranges

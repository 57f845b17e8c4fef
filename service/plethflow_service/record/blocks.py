"""Up to a minute of an episode as bytes. All numbers are little-endian, and a change here needs a new schema version.

- `waves`: a segment's length and the sizes of six parts, as uint32, then the parts. They are the input, the pulse and
  the respiration in Pcodec's standalone format; each segment's lowest and highest value of the last two, as float32;
  and the beats and the breaths, as uint16 from the block's start. Pulse and respiration are levels from 0 to 1000
  between their segment's lowest and highest, with 1001 for a missing one.
- `vitals`: an array of `SECOND`.
- `readings`: rows of index, SpO2 and pulse rate as float64, NaN for none, through zlib.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pcodec import ChunkConfig, standalone

from plethflow import Result, Vitals
from plethflow.arrays import Floats, Integers, Singles

BLOCK_SECONDS = 60
SEGMENT_SECONDS = 10  # a scale for each, so that an artefact does not coarsen the rest of the minute
LEVELS = 1000
STATUSES = ("ok", "warming_up", "no_signal", "poor_signal", "motion")
NUMBERS = ("pulse_rate", "respiration_rate", "pulse_quality", "respiration_quality")  # kept in hundredths
BLANK = 0xFFFF
SECOND = np.dtype([("offset", "<u2"), *((name, "<u2") for name in NUMBERS), ("status", "u1")])

_HEAD = struct.Struct("<7I")
_CONFIG = ChunkConfig(compression_level=4)  # the default, 8, saves a tenth and takes half as long again


class Waves(NamedTuple):
    input: Floats
    pulse: Singles
    respiration: Singles
    beats: Integers
    breaths: Integers


def block_size(sample_rate: float) -> int:
    return math.floor(BLOCK_SECONDS * sample_rate)


def pack_waves(result: Result, start: int, stop: int) -> bytes:
    """The indices from `start` up to `stop`."""
    span, segment = slice(start - result.index, stop - result.index), math.ceil(SEGMENT_SECONDS * result.sample_rate)
    levels, ranges = _to_levels(np.array([result.pulse[span], result.respiration[span]], np.float64), segment)
    parts = [standalone.simple_compress(row, _CONFIG) for row in (_narrowest(result.input[span]), *levels)]
    parts.append(ranges.astype("<f4").tobytes())
    for marks in (result.beats, result.breaths):
        parts.append((marks[(start <= marks) & (marks < stop)] - start).astype("<u2").tobytes())
    return b"".join([_HEAD.pack(segment, *map(len, parts)), *parts])


def unpack_waves(data: bytes, start: int) -> Waves:
    segment, *sizes = _HEAD.unpack_from(data)
    edges = itertools.pairwise(itertools.accumulate(sizes, initial=_HEAD.size))
    given, pulse, respiration, ranges, beats, breaths = (data[first:last] for first, last in edges)
    levels = np.array([standalone.simple_decompress(pulse), standalone.simple_decompress(respiration)])
    bounds = np.frombuffer(ranges, "<f4").reshape(2, 2, -1).astype(np.float64)
    low, high = np.repeat(bounds, segment, axis=2)[..., : levels.shape[1]]
    signals = np.where(levels > LEVELS, np.nan, low + (high - low) * (levels / LEVELS)).astype(np.float32)
    peaks, crests = (start + np.frombuffer(marks, "<u2").astype(np.int64) for marks in (beats, breaths))
    return Waves(np.asarray(standalone.simple_decompress(given), np.float64), signals[0], signals[1], peaks, crests)


def pack_vitals(vitals: Sequence[Vitals], start: int, stop: int) -> bytes:
    def row(entry: Vitals) -> tuple[int, ...]:
        numbers = entry.pulse_rate, entry.respiration_rate, entry.pulse_quality, entry.respiration_quality
        hundredths = [BLANK if number is None else round(100 * number) for number in numbers]
        return entry.index - start, *hundredths, STATUSES.index(entry.status)

    return np.array([row(entry) for entry in vitals if start <= entry.index < stop], SECOND).tobytes()


def unpack_vitals(blocks: Sequence[Sequence[Any]]) -> dict[str, NDArray[Any]]:
    """Rows of `start` and `data` as a column for each field. A blank is NaN, and a status its place in `STATUSES`."""
    seconds = np.frombuffer(b"".join(data for _, data in blocks), SECOND)
    counts = np.array([len(data) // SECOND.itemsize for _, data in blocks], np.int64)
    index = np.repeat(np.array([start for start, _ in blocks], np.int64), counts) + seconds["offset"]
    numbers = {name: np.where(seconds[name] == BLANK, np.nan, seconds[name] / 100) for name in NUMBERS}
    return {"index": index, **numbers, "status": seconds["status"]}


def reading_bytes(index: int, spo2: float | None, pulse_rate: float | None) -> bytes:
    return struct.pack("<3d", index, *(math.nan if value is None else value for value in (spo2, pulse_rate)))


def readings_table(rows: bytes) -> Floats:
    """Of those with one index, the last."""
    table = np.frombuffer(rows, "<f8").reshape(-1, 3)
    return table.compress(np.diff(table[:, 0], append=np.inf) != 0, axis=0)


def pack_readings(table: Floats) -> bytes:
    return zlib.compress(table.astype("<f8").tobytes())


def unpack_readings(blocks: Sequence[bytes]) -> Floats:
    return readings_table(b"".join(map(zlib.decompress, blocks)))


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

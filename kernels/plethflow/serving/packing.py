"""A result's signals as bytes. A cluster's log stores them, so the arrangement cannot change.

`input` comes first, as little-endian float64. Then come nine rows of float32: pulse, respiration, baseline, pulse
phase, respiration phase, respiration sd, and the portrait's three.
"""

from collections.abc import Sequence

import numpy as np

from plethflow.live import rows
from plethflow.live.result import Result, Vitals


def pack_signals(result: Result) -> bytes:
    return np.asarray(result.input, "<f8").tobytes() + np.asarray(result._table, "<f4").tobytes()


def packed_size(count: int) -> int:
    return count * (8 + 4 * rows.COUNT)


def unpack_result(
    data: bytes,
    at: int,
    *,
    index: int,
    count: int,
    sample_rate: float,
    beats: Sequence[int],
    breaths: Sequence[int],
    vitals: list[Vitals],
) -> tuple[Result, int]:
    """The result whose `count` samples were packed from byte `at` on, and the byte after them."""
    given = np.ndarray(count, "<f8", data, at)
    table = np.ndarray((rows.COUNT, count), "<f4", data, at + given.nbytes)
    result = Result(index, sample_rate, given, table, np.array(beats, np.int64), np.array(breaths, np.int64), vitals)
    return result, at + given.nbytes + table.nbytes

"""A result's signals as bytes. A cluster's log stores them, so the arrangement cannot change.

`input` comes first, as little-endian float64. Then come nine rows of float32: pulse, respiration, baseline, pulse
phase, respiration phase, respiration sd, and the portrait's three.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plethflow.live import rows
from plethflow.live.result import Result, Vitals
from plethflow.serving.results import marks_from


def pack_signals(result: Result) -> bytes:
    return np.asarray(result.input, "<f8").tobytes() + np.asarray(result._signals, "<f4").tobytes()


def packed_size(count: int, height: int = rows.COUNT) -> int:
    return count * (8 + 4 * height)


def unpack_result(
    data: bytes, at: int, *, index: int, count: int, sample_rate: float, marks: Mapping[str, Any], vitals: list[Vitals]
) -> tuple[Result, int]:
    """The result whose `count` samples were packed from byte `at` on, and the byte after them."""
    given = np.ndarray(count, "<f8", data, at)
    signals = np.ndarray((rows.COUNT, count), "<f4", data, at + given.nbytes)
    return Result(index, sample_rate, given, signals, vitals=vitals, **marks_from(marks)), at + packed_size(count)

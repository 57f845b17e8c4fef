"""The annotation signal of EDF+, and the stretches with no value that go into it."""

import re
from collections import defaultdict
from datetime import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats


class Event(NamedTuple):
    seconds: float
    text: str
    duration: float | None = None


class Blanks:
    """Where a signal has no value. Blanks less than a second apart count as one, which bounds their number."""

    def __init__(self, text: str, sample_rate: float) -> None:
        self._text, self._rate = text, sample_rate
        self._count = 0
        self._stretches: list[list[int]] = []

    def add(self, values: Floats) -> None:
        edges = self._count + np.flatnonzero(np.diff(~np.isfinite(values), prepend=False, append=False))
        self._count += len(values)
        for first, stop in edges.reshape(-1, 2).tolist():
            if self._stretches and first - self._stretches[-1][1] < 0.99 * self._rate:
                self._stretches[-1][1] = stop
            else:
                self._stretches.append([first, stop])

    def events(self, end: float) -> list[Event]:
        times = ((first / self._rate, min(end, stop / self._rate)) for first, stop in self._stretches)
        return [Event(first, self._text, last - first) for first, last in times if last - first > 1e-6]


class Annotations:
    """Each record opens with its own time. All are as wide as the fullest, so events are spread evenly among them."""

    def __init__(self, events: list[Event], records: int, duration: float, clock: time) -> None:
        self._duration, self._offset = duration, clock.microsecond / 1e6
        self._events: dict[int, bytes] = defaultdict(bytes)
        for number, (seconds, text, length) in enumerate(sorted(events, key=lambda event: event.seconds)):
            lasting, words = f"\x15{_spell(length)}" if length else "", re.sub(r"[\x00-\x1f]", " ", text)
            entry = f"+{_spell(max(0, self._offset + seconds))}{lasting}\x14{words}\x14\x00"
            self._events[number * records // len(events)] += entry.encode(errors="replace")
        longest = len(f"+{records * duration + 1:.6f}\x14\x14\x00") + max(map(len, self._events.values()))
        self.width = longest + longest % 2

    def table(self, records: range) -> NDArray[np.int16]:
        openings = (f"+{_spell(self._offset + record * self._duration)}\x14\x14\x00".encode() for record in records)
        rows = (opening + self._events.get(record, b"") for record, opening in zip(records, openings, strict=True))
        return np.frombuffer(b"".join(row.ljust(self.width, b"\x00") for row in rows), "<i2").reshape(len(records), -1)


def _spell(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")

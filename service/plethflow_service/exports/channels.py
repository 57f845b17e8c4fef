"""The signals of an EDF or WFDB file, which hold nothing but evenly spaced integers."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.serving import VITALS_FIELDS

LONGEST_BEAT = 2.0  # seconds, at the slowest rate


class Channel(NamedTuple):
    """A measure runs from 0 to its `highest`, which a waveform lacks. `blank` names a stretch with no value."""

    label: str
    unit: str = ""
    highest: float | None = None
    each_second: bool = False
    blank: str = ""


class Range(NamedTuple):
    """Of the values so far, and whether all are whole numbers. The ends are NaN until there is one."""

    least: float = math.nan
    most: float = math.nan
    whole: bool = True

    def including(self, values: Floats) -> "Range":
        if not len(values := values[np.isfinite(values)]):
            return self
        least, most = float(np.fmin(self.least, values.min())), float(np.fmax(self.most, values.max()))
        return Range(least, most, self.whole and bool((values == np.rint(values)).all()))


_VITALS = {
    each.name: Channel(
        shown.label, shown.unit, shown.highest, True, f"No {shown.label.lower()}" if each.kind is float else ""
    )
    for each in VITALS_FIELDS
    if (shown := each.channel)
}
VITALS = tuple(_VITALS)
_CHANNELS = _VITALS | {
    "input": Channel("Pleth", blank="Signal missing"),
    "pulse": Channel("Pulse wave"),
    "respiration_phase": Channel("Resp phase"),
    "spo2": Channel("SpO2", "%", 100, each_second=True, blank="No SpO2"),
    "beat_interval": Channel("Beat interval", "ms", 6000),
}


def channel_of(column: str) -> Channel:
    return _CHANNELS.get(column) or Channel(column.replace("_", " ").capitalize())


def held_intervals(index: Integers, beats: Integers, intervals: Floats, sample_rate: float) -> Floats:
    """For the samples `index`, the latest beat's interval in milliseconds. It lapses when the next beat is overdue."""
    if not len(beats):
        return np.full(len(index), np.nan)
    latest = np.searchsorted(beats, index, side="right") - 1
    holds = (latest >= 0) & (index - beats[latest] <= LONGEST_BEAT * sample_rate)
    return np.where(holds, 1000 * intervals[latest], np.nan)

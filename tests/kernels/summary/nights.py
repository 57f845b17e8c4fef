"""Results that are written down rather than separated, so that no test of a summary rests on the networks."""

import math

import numpy as np

from plethflow import Result, Vitals
from plethflow.live import rows

RATE = 50


def during(time, spans):
    return np.any([(begins <= time) & (time < ends) for begins, ends in spans], axis=0) | np.zeros_like(time, bool)


def breathing(seconds, every=4, but=()):
    """The times of breaths, less those strictly inside the spans `but`."""
    times = np.arange(every, seconds, every)
    return times[~during(times, [(begins + 1e-6, ends) for begins, ends in but])]


def night(seconds, *, rate=RATE, intervals=1.0, breaths=None, swing=0.0, unsure=(), **spans):
    """Times are in seconds. `intervals` is a number, an array, or a function of the time.

    `unsure` are spans with no intervals. The others are `irregular`, `no_rate` of breathing, and those of any status.
    `swing` is the range of the pulse's size over each 4 s, as a share.
    """
    if isinstance(intervals, np.ndarray):
        beats = np.cumsum(intervals)
    else:
        beats = [0.0]
        while beats[-1] < seconds:
            beats.append(beats[-1] + (intervals(beats[-1]) if callable(intervals) else intervals))
        beats = np.array(beats[1:])
    beats, breaths = beats[beats < seconds - 0.5], breathing(seconds) if breaths is None else np.asarray(breaths)
    lengths = np.where(during(beats, unsure), np.nan, np.diff(beats, prepend=0))
    irregular, no_rate = (during(np.arange(seconds), spans.pop(name, ())) for name in ("irregular", "no_rate"))
    statuses = {second: status for status, some in spans.items() for span in some for second in range(*span)}

    def entry(second):
        status, index = statuses.get(second, "ok"), math.ceil((second + 1) * rate) - 1
        if status == "no_signal":
            return Vitals(index, None, None, 0.0, 0.0, status)
        return Vitals(index, 60.0, None if no_rate[second] else 15.0, 1.0, 1.0, status, bool(irregular[second]))

    time = np.arange(math.ceil(seconds * rate)) / rate
    signals = np.zeros((rows.COUNT, len(time)), np.float32)
    cycles, size = np.interp(time, beats, np.arange(len(beats))), 1 + swing / 2 * np.cos(2 * np.pi * time / 4)
    signals[rows.PULSE] = size * np.cos(np.pi * cycles) ** 2
    signals[rows.RESPIRATION] = (
        np.exp(-((time - breaths[np.searchsorted(breaths[:-1], time - 2)]) ** 2)) if len(breaths) else 0
    )
    marks = (np.round(times * rate).astype(np.int64) for times in (beats, breaths))
    return Result(0, rate, signals[rows.PULSE].astype(float), signals, *marks, [*map(entry, range(seconds))], lengths)


def saturation(seconds, *changes, level=96.0, rate=RATE):
    """A value for each sample. Each change is a beginning, an end and the reading between them."""
    readings = np.full(seconds, level)
    for begins, ends, reading in changes:
        readings[begins:ends] = reading
    return np.repeat(readings, rate)


def spans_of(stretches, rate=RATE):
    return [(round(each.index / rate), round(each.index / rate + each.seconds)) for each in stretches]

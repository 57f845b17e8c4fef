"""The rates of a long stretch, summed up in steps."""

import math
from typing import Any

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.serving import spreads
from plethflow_service.record.blocks import STATUSES
from plethflow_service.record.database import Database
from plethflow_service.record.reading import Stretch, read_vitals, readings_in_force, spread

SECONDS_AT_A_TIME, STEPS_AT_A_TIME = 86_400, 1500


def count_steps(stretch: Stretch, step: float) -> int:
    return math.ceil((stretch.stop - stretch.start) / (step * stretch.sample_rate))


def split(stretch: Stretch, step: float) -> list[Integers]:
    """The steps' edges, in runs that are each quick to sum up."""
    edges = stretch.start + np.ceil(np.arange(count_steps(stretch, step)) * step * stretch.sample_rate).astype(np.int64)
    edges = np.append(edges[edges < stretch.stop], stretch.stop)
    run = max(1, min(STEPS_AT_A_TIME, int(SECONDS_AT_A_TIME / step)))
    return [edges[at : at + run + 1] for at in range(0, len(edges) - 1, run)]


def sum_up(database: Database, whole: Stretch, edges: Integers) -> list[dict[str, Any]]:
    stretch, count = whole._replace(start=int(edges[0]), stop=int(edges[-1])), len(edges) - 1
    vitals = read_vitals(database, stretch)
    readings, places = readings_in_force(database, stretch, vitals["index"])
    steps = np.searchsorted(edges, vitals["index"], side="right") - 1
    # A gap in the record has no vitals, and its seconds count too.
    seconds = np.maximum(np.bincount(steps, minlength=count), np.diff(edges) // stretch.sample_rate).clip(1)
    tally = np.bincount(steps * len(STATUSES) + vitals["status"], minlength=count * len(STATUSES)).reshape(count, -1)
    shares = np.round(tally / seconds[:, None], 4).tolist()
    columns = {
        "index": edges[:-1].tolist(),
        "pulse_rate": _sum_up(vitals["pulse_rate"], steps, seconds),
        "respiration_rate": _sum_up(vitals["respiration_rate"], steps, seconds),
        "spo2": _sum_up(spread(readings["spo2"], places), steps, seconds),
        "statuses": [{name: share for name, share in zip(STATUSES, row, strict=True) if share} for row in shares],
        "irregular": _share_true(vitals["irregular"], steps, count),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _share_true(flags: Floats, steps: Integers, count: int) -> list[float]:
    """Of each step's seconds in which the flag could be told. NaN if there were none."""
    told, true = (np.bincount(steps[which], minlength=count) for which in (~np.isnan(flags), flags == 1))
    return list(np.round(true / np.where(told, told, np.nan), 4).tolist())


def _sum_up(values: Floats, steps: Integers, seconds: Floats) -> list[dict[str, float]]:
    *figures, counts = spreads(values, steps, len(seconds))
    table = np.array([*figures, np.round(counts / seconds, 4)]).T.tolist()
    return [{"low": low, "median": median, "high": high, "shown": share} for low, median, high, share in table]

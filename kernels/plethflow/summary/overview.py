"""The summary itself. What the signal does not support is None, never 0 or an empty list."""

from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats
from plethflow.summary import desaturations
from plethflow.summary.intervals import RHYTHM_SECONDS, Variability, normal_intervals, variability_of
from plethflow.summary.observations import Observations, Stretch, among
from plethflow.summary.pauses import RATE_WITHIN, find_waits
from plethflow.summary.series import runs, spreads

CONTEXT = 2 * RATE_WITHIN  # seconds on each side of a stretch that bear on its summary
LOW_SPO2 = 90


@dataclass(frozen=True, slots=True)
class Spread:
    """`shown` is the share of the seconds that had a value."""

    low: float | None
    median: float | None
    high: float | None
    shown: float


@dataclass(frozen=True, slots=True)
class Desaturation(Stretch):
    """`lowest` is the device's lowest SpO2 in it, in percent."""

    lowest: float


@dataclass(frozen=True, slots=True)
class Judged:
    """The seconds that could be judged for each of these fields of a summary."""

    irregular: int
    variability: int
    no_breathing: int
    desaturations: int
    seconds_below_90: int


@dataclass(frozen=True, slots=True)
class Summary:
    """What happened in a stretch of results, and how much of it could be judged. None of it is a diagnosis."""

    seconds: float
    pulse_rate: Spread
    respiration_rate: Spread
    spo2: Spread
    irregular: float | None
    irregular_stretches: list[Stretch] | None
    variability: Variability | None
    no_breathing: list[Stretch] | None
    desaturations: list[Desaturation] | None
    seconds_below_90: int | None
    seconds_judged: Judged


def summarise(around: Observations, start: int, stop: int) -> Summary:
    """Of the indices from `start` up to `stop`. A pause or a fall that reaches into them is given whole."""
    seen, rate = around.between(start, stop), around.sample_rate
    normal = normal_intervals(around)[among(around.beats, start, stop)]
    waits = find_waits(around)
    overlaps = np.clip(waits.stops, start, stop) - np.clip(waits.starts, start, stop)
    paused = waits.is_pause & (overlaps > 0)
    pauses = [
        Stretch(first, round((last - first) / rate, 2))
        for first, last in zip(waits.starts[paused].tolist(), waits.stops[paused].tolist(), strict=True)
    ]
    seconds = among(around.ends, start, stop)
    falls = [
        Desaturation(around.first_index(first), last - first, float(np.nanmin(around.spo2[first:last])))
        for first, last in desaturations.find_falls(around.spo2)
        if first < seconds.stop and last > seconds.start
    ]
    # A rhythm that is near the limit flickers, and is one stretch all the same.
    irregular = runs(seen.irregular == 1, RHYTHM_SECONDS).tolist()
    stretches = [Stretch(seen.first_index(first), last - first) for first, last in irregular]
    judged = Judged(
        irregular=_count_known(seen.irregular),
        variability=round(float(np.nansum(normal)) / 1000),
        no_breathing=round(int(overlaps.sum()) / rate),
        desaturations=int(desaturations.can_be_judged(around.spo2)[seconds].sum()),
        seconds_below_90=_count_known(seen.spo2),
    )
    return Summary(
        seconds=round((stop - start) / rate, 3),
        pulse_rate=_spread(seen.pulse_rate),
        respiration_rate=_spread(seen.respiration_rate),
        spo2=_spread(seen.spo2),
        irregular=round(float(np.nanmean(seen.irregular)), 4) if judged.irregular else None,
        irregular_stretches=stretches if judged.irregular else None,
        variability=variability_of(normal),
        no_breathing=pauses if judged.no_breathing else None,
        desaturations=falls if judged.desaturations else None,
        seconds_below_90=int((seen.spo2 < LOW_SPO2).sum()) if judged.seconds_below_90 else None,
        seconds_judged=judged,
    )


def _count_known(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def _spread(values: Floats) -> Spread:
    [low], [median], [high], [count] = (each.tolist() for each in spreads(values, np.zeros(len(values), np.int64), 1))
    return Spread(low, median, high, round(count / len(values), 4)) if count else Spread(None, None, None, 0.0)

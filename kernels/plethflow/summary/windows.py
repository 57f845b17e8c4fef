"""The pulse's variability in windows of five minutes."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers
from plethflow.summary.intervals import normal_intervals, successive_differences, variability_of
from plethflow.summary.observations import Observations, among
from plethflow.summary.pauses import find_waits

SECONDS = 300
LEAST_FOR_TIME, LEAST_FOR_FREQUENCY = 150, 270  # seconds of intervals; a bridged gap takes power out of a spectrum
LOW_BAND, HIGH_BAND = (0.04, 0.15), (0.15, 0.4)  # Hz
GRID_RATE, SPECTRUM_POINTS = 4, 4096
FEWEST_BEATS, FEWEST_BREATHS = 3, 10  # in a breath, and in a window, for a swing


@dataclass(frozen=True, slots=True)
class Window:
    """Five minutes from `index` on, in which `beats` normal intervals cover so many `seconds`.

    Times are in ms, powers in ms², and `pnn50` and `pulse_swing` in percent. `breaths` counts those behind the swing.
    A measure that the window does not support is None.
    """

    index: int
    seconds: float
    beats: int
    breaths: int
    mean_nn: float | None = None
    sdnn: float | None = None
    rmssd: float | None = None
    pnn50: float | None = None
    sd1: float | None = None
    sd2: float | None = None
    lf: float | None = None
    hf: float | None = None
    lf_hf: float | None = None
    respiration_rate: float | None = None
    pulse_swing: float | None = None


def find_windows(seen: Observations, pulse: NDArray[Any]) -> list[Window]:
    """`pulse` is the waveform of the same samples."""
    normal, windows = normal_intervals(seen), []
    breaths, swings = _swings(seen, np.where(np.isnan(normal), np.nan, _heights(seen.beats - seen.start, pulse)))
    edges = np.ceil(np.arange(seen.start, seen.stop, SECONDS * seen.sample_rate)).astype(np.int64).tolist()
    for start, stop in itertools.pairwise([*edges, seen.stop]):
        beats, swung = among(seen.beats, start, stop), swings[among(breaths, start, stop)]
        intervals, rates = normal[beats], seen.respiration_rate[among(seen.ends, start, stop)]
        seconds, measures = float(np.nansum(intervals)) / 1000, dict[str, Any]()
        if seconds >= LEAST_FOR_TIME:
            measures |= in_time(intervals)
        if seconds >= LEAST_FOR_FREQUENCY:
            measures |= in_frequency(seen.beats[beats] / seen.sample_rate, intervals)
        if not np.isnan(rates).all():
            measures["respiration_rate"] = np.nanmedian(rates)
        if len(swung) >= FEWEST_BREATHS:
            measures["pulse_swing"] = np.median(swung)
        rounded = {name: round(float(value), 3) for name, value in measures.items()}
        windows.append(Window(start, round(seconds, 1), int(np.isfinite(intervals).sum()), len(swung), **rounded))
    return windows


def in_time(normal: Floats) -> dict[str, Any]:
    if (variability := variability_of(normal)) is None:
        return {}
    differences = successive_differences(normal)
    return {
        "mean_nn": np.nanmean(normal),
        "sdnn": variability.sdnn,
        "rmssd": variability.rmssd,
        "pnn50": 100 * np.mean(np.abs(differences).round(6) > 50),
        "sd1": differences.std(ddof=1) / np.sqrt(2),
        "sd2": np.nanstd(normal[1:] + normal[:-1], ddof=1) / np.sqrt(2),
    }


def in_frequency(times: Floats, normal: Floats) -> dict[str, Any]:
    """Welch's spectrum of a cubic spline through the intervals, whose beats are at `times`."""
    # Here, since SciPy takes most of a second to import and every program that uses plethflow loads this module.
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    known = np.flatnonzero(~np.isnan(normal))
    times, intervals = times[known], normal[known]
    grid = np.arange(times[0], times[-1], 1 / GRID_RATE)
    in_gap = np.diff(known)[np.searchsorted(times, grid, side="right") - 1] > 1  # where a spline would overshoot
    course = np.where(in_gap, np.interp(grid, times, intervals), CubicSpline(times, intervals)(grid))
    frequencies, density = welch(course, GRID_RATE, nperseg=len(course) // 4 * 2, nfft=SPECTRUM_POINTS)  # 3 segments
    lf, hf = (
        density[(low <= frequencies) & (frequencies < high)].sum() * frequencies[1]
        for low, high in (LOW_BAND, HIGH_BAND)
    )
    return {"lf": lf, "hf": hf} | ({"lf_hf": lf / hf} if hf > 1e-6 else {})


def _heights(beats: Integers, pulse: NDArray[Any]) -> Floats:
    """Of each beat, from the trough since the one before. The pulse may be either way up."""
    if len(beats) < 2:
        return np.full(len(beats), np.nan)
    troughs = np.array([side.reduceat(pulse, beats)[:-1] for side in (np.minimum, np.maximum)])
    return np.asarray(np.r_[np.nan, np.abs(troughs - pulse[beats[1:]]).max(axis=0)], np.float64)


def _swings(seen: Observations, heights: Floats) -> tuple[Integers, Floats]:
    """The breaths whose beats all have a height, and for each the range of those as a percentage of its middle."""
    waits, breaths, swings = find_waits(seen), [], []
    whole = ~waits.is_pause & np.isin(waits.stops, seen.breaths)
    for start, stop in zip(waits.starts[whole].tolist(), waits.stops[whole].tolist(), strict=True):
        within = heights[among(seen.beats, start, stop)]
        if len(within) >= FEWEST_BEATS and within.min() > 0:
            breaths.append(start)
            swings.append(200 * np.ptp(within) / (within.max() + within.min()))
    return np.array(breaths, np.int64), np.array(swings)

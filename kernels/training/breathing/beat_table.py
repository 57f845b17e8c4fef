"""A real pleth as a table with a row for each beat, which can be edited and then made into a pleth again."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from plethflow import separate
from plethflow.arrays import Floats

POINTS = 40
# The columns: the logarithm of the beat's length in seconds, the level of its foot, and its shape above the feet.
LOG_LENGTH, LEVEL, SHAPE = 0, 1, slice(2, 2 + POINTS + 1)
SYSTOLE = 0.42  # the share of a usual beat that keeps its pace however long the beat is. It has half the points
LONGEST = 2.4  # usual lengths; in a longer one, the signal was not read


@dataclass(frozen=True)
class BeatTable:
    rows: Floats  # in standard deviations of the pulse
    starts: Floats  # of the beats in the recording, in seconds
    is_irregular: bool


def _systoles(lengths: Floats) -> Floats:
    return np.asarray(np.minimum(SYSTOLE * np.median(lengths), 0.7 * lengths))


def _feet(pulse: Floats, peaks: np.typing.NDArray[np.int64]) -> Floats:
    """In samples: the lowest point in the half period before each peak."""
    reach = round(0.45 * float(np.median(np.diff(peaks))))
    firsts = np.maximum(peaks[1:] - reach, peaks[:-1])
    return np.array([first + pulse[first:peak].argmin() for first, peak in zip(firsts, peaks[1:], strict=True)], float)


def read(values: Floats, sample_rate: float) -> BeatTable | None:
    """Of the longest stretch in which the beats were found. None if that has under a hundred."""
    result = separate(values, sample_rate)
    if len(result.beats) < 100:
        return None
    pulse = np.nan_to_num(result.pulse).astype(float)
    clean = pulse + np.nan_to_num(result.baseline - np.nanmedian(result.baseline))
    feet = _feet(pulse, result.beats) / sample_rate
    breaks = np.r_[-1, np.flatnonzero(np.diff(feet) > LONGEST * np.median(np.diff(feet))), len(feet) - 1]
    longest = int(np.diff(breaks).argmax())
    if len(feet := feet[breaks[longest] + 1 : breaks[longest + 1] + 1]) < 100:
        return None
    starts, lengths, time = feet[:-1], np.diff(feet), np.arange(len(clean)) / sample_rate
    half, systoles = np.linspace(0, 1, POINTS // 2 + 1), _systoles(lengths)[:, None]
    times = starts[:, None] + np.hstack([systoles * half[:-1], systoles + (lengths[:, None] - systoles) * half])
    levels = np.interp(feet, time, clean)
    shapes = np.interp(times, time, clean) - np.interp(times, feet, levels)
    size = float(np.median(shapes.std(axis=1))) + 1e-30
    is_irregular = sum(bool(entry.irregular) for entry in result.vitals) > 0.4 * len(result.vitals)
    return BeatTable(np.column_stack([np.log(lengths), levels[:-1] / size, shapes / size]), starts, is_irregular)


def starts_of(rows: Floats) -> Floats:
    """In seconds, with the end of the last beat."""
    return np.asarray(np.r_[0, np.cumsum(np.exp(rows[:, LOG_LENGTH]))])


def play(rows: Floats, time: Floats) -> Floats:
    starts = starts_of(rows)
    lengths, beat = np.diff(starts), np.minimum(np.searchsorted(starts, time, side="right") - 1, len(rows) - 1)
    age, systole = time - starts[beat], _systoles(lengths)[beat]
    place = POINTS / 2 * np.where(age < systole, age / systole, 1 + (age - systole) / (lengths[beat] - systole))
    point, shapes = np.minimum(place.astype(int), POINTS - 1), rows[:, SHAPE]
    wave = shapes[beat, point] + np.minimum(place - point, 1) * (shapes[beat, point + 1] - shapes[beat, point])
    return np.asarray(wave + np.interp(time, starts[:-1], rows[:, LEVEL]))


def split(table: BeatTable, seconds: float) -> tuple[Floats, Floats, Floats]:
    """The rows as three that add up: what changes over more than about `seconds`; the beats that come out of turn,
    with what that does to their sizes; and the quick rest, in which the breathing lies."""
    rows = table.rows
    slow = gaussian_filter1d(rows, seconds / float(np.median(np.diff(table.starts))), axis=0, mode="nearest")
    quick = rows - slow
    # Breathing can sway the intervals of the young by a fifth, and that must not pass for early beats.
    sway = 0.0 if table.is_irregular else max(0.15, 4 * float(np.median(abs(quick[:, LOG_LENGTH]))))
    odd = quick[:, LOG_LENGTH] * (abs(quick[:, LOG_LENGTH]) >= sway)
    causes = np.column_stack([odd, np.roll(odd, 1), np.roll(odd, 2), np.maximum(np.roll(odd, 1), 0)])
    explained = causes @ np.linalg.solve(causes.T @ causes + 0.1 * np.eye(4), causes.T @ quick)
    explained[:, LOG_LENGTH] = odd
    return slow, explained, quick - explained

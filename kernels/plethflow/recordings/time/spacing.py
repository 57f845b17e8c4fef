"""From a column of times to an even spacing and the dropouts in it.

Times may be rounded, shared by a frame of samples, or late by a varying delay. None of those lasts: against an even
grid, the times come back. After a dropout they stay later, and that is how one is known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers

LEAST_GAP = 0.55  # of a step
SETTLING = 1024  # samples within which a late time has caught up
MANY, RUN = 200_000, 20_000  # of more times than that, statistics take runs of this length
MOST_DRIFT, LEAST_DRIFT = 0.03, 4.0  # as a share of the time that has passed, and in samples


@dataclass(frozen=True, slots=True)
class Spacing:
    """`missing[k]` samples belong before row `gaps[k]`. `uncertainty` is relative to `step`."""

    step: float
    uncertainty: float
    gaps: Integers
    missing: Floats


def subsample(values: NDArray[Any]) -> NDArray[Any]:
    """Enough for a median or a quantile: runs from all through, since single places could fall in step with frames."""
    if len(values) <= MANY:
        return values
    runs = MANY // RUN
    return values[: len(values) // runs * runs].reshape(runs, -1)[:, :RUN].ravel()


def frame_starts(times: Floats) -> Integers:
    """The rows that have a time, and not that of the row before."""
    unknown = np.isnan(times)
    if not unknown.any():
        return np.flatnonzero(np.r_[True, times[1:] != times[:-1]][: len(times)])
    rows = np.flatnonzero(~unknown)
    return rows[frame_starts(times[rows])]


def runs_one_way(values: Floats) -> bool:
    """Whether the values rise or fall nearly throughout, as times and counts do."""
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(rises, falls) > max(2, 15 * min(rises, falls)))


def clean_spacing(times: Floats) -> Spacing | None:
    """The spacing, if every time lies within a fraction of a step of one grid. Most do, and this is far quicker."""
    if len(times) < 100 or not 1e-20 < (step := float(times[-1] - times[0]) / (len(times) - 1)) < 1e15:
        return None
    if not np.ptp(times - np.linspace(times[0], times[-1], len(times))) < 0.45 * step:
        return None
    rows, none = np.arange(0, len(times), len(times) // 50_000 * 2 + 1), np.empty(0, np.int64)
    return Spacing(*_fit_step(rows, times[rows] - times[0], none, step), none, np.empty(0))


def find_spacing(times: Floats) -> Spacing | None:
    """The spacing of rising times, in their own unit, or None if they never advance. NaN is an unknown time."""
    rows = frame_starts(times)
    if len(rows) > 3 and rows[1] - rows[0] < np.median(subsample(np.diff(rows))):
        rows = rows[1:]  # the file began partway through a frame
    times = times[rows]
    if len(rows) < 2 or (step := _first_step(rows, times)) <= 0:
        return None
    times -= times[0]
    gaps, _ = _find_gaps(rows, times, step)
    for _ in range(2):
        step, uncertainty = _fit_step(rows, times, gaps, step)
        assumed, (gaps, missing) = gaps, _find_gaps(rows, times, step)
        if np.array_equal(gaps, assumed):
            break
    return Spacing(step, uncertainty, rows[gaps], missing) if step > 0 else None


def _first_step(rows: Integers, times: Floats) -> float:
    """Long spans see through jitter, but frequent dropouts stretch them. A clean clock is read from single steps."""
    span = int(np.clip(len(rows) // 8, 1, 500))
    overall = float(
        np.median(
            (subsample(times[span:]) - subsample(times[:-span])) / (subsample(rows[span:]) - subsample(rows[:-span]))
        )
    )
    lengths, counts = subsample(np.diff(times)), subsample(np.diff(rows))
    usual = float(np.median(lengths / counts))
    excess = lengths - counts * usual
    late, early = excess > LEAST_GAP * usual, excess < -0.4 * usual
    between = np.diff(np.flatnonzero(late[: RUN if len(rows) > MANY else None]))
    rounding = len(between) >= 10 and np.ptp(between) <= 1  # which, unlike loss, is regular
    if rounding or early.sum() > late.sum() / 10 or late.mean() > 0.3 or not 0.6 * overall < usual:
        return overall
    return float(lengths[~late].sum() / counts[~late].sum())


def _find_gaps(rows: Integers, times: Floats, step: float) -> tuple[Integers, Floats]:
    """The frames that follow a dropout, and the samples lost in each."""
    delay = times / step - rows
    reach = max(8, round(SETTLING * len(rows) / (rows[-1] + 1))) | 1
    gaps = _lasting_rises(delay, reach)
    if not len(gaps):
        return gaps, np.empty(0)
    # Times are late but never early, so the least delay on each side measures the dropout best.
    room = np.diff(gaps) > 2 * reach
    cuts = np.unique(np.r_[0, gaps, gaps[np.r_[True, room]] - reach, gaps[np.r_[room, True]] + reach])
    cuts = cuts[(cuts >= 0) & (cuts < len(delay))]
    least, at = np.minimum.reduceat(delay, cuts), np.searchsorted(cuts, gaps)
    return gaps, np.maximum(1, np.round(least[at] - least[at - 1]))


def _lasting_rises(delay: Floats, reach: int) -> Integers:
    """The places where all of the next `reach` delays lie well above all of the last `reach`."""
    # Those two runs hold the whole of the next block and of the last, which rules out nearly all blocks at once.
    size = reach // 2
    firsts = np.arange(0, len(delay), size)
    possible = np.ones(len(firsts), dtype=bool)
    possible[1:-1] = np.minimum.reduceat(delay, firsts)[2:] - np.maximum.reduceat(delay, firsts)[:-2] > LEAST_GAP
    near = np.flatnonzero(np.repeat(np.convolve(possible, np.ones(7))[3:-3] > 0, size)[: len(delay)])
    after, before = _least_ahead(delay[near], reach), -_least_ahead(-delay[near][::-1], reach)[::-1]
    rises = near[1:][after[1:] - before[:-1] > LEAST_GAP]
    return rises[possible[rises // size]]


def _least_ahead(values: Floats, reach: int) -> Floats:
    """For each place, the least of the `reach` values from there on. Each such run spans at most two blocks."""
    blocks = np.pad(values, (0, reach + -len(values) % reach), mode="edge").reshape(-1, reach)
    to_end = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(blocks, axis=1).ravel()
    return np.minimum(to_end[: len(values)], from_start[reach - 1 : reach - 1 + len(values)])


def _fit_step(rows: Integers, times: Floats, gaps: Integers, step: float) -> tuple[float, float]:
    """One slope through all the unbroken runs, and its relative uncertainty."""
    starts = np.r_[0, gaps]
    sizes = np.diff(starts, append=len(rows))

    def centred(values: Floats) -> Floats:
        return np.asarray(values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes))

    x, y = centred(rows.astype(np.float64)), centred(times)
    if not x @ y > 0:
        return step, 0.0
    step = float(x @ y / (x @ x))
    y -= step * x
    return step, float(np.sqrt((y @ y) / (x @ x)) / step)


def find_drift(times: Floats, positions: Integers, step: float) -> int | None:
    """About the row at which the sample rate changes, if the times keep drawing away from the grid."""
    rows = frame_starts(times)
    size = min(SETTLING, len(rows) // 12)
    if size < 4:
        return None
    blocks = rows[: len(rows) // size * size].reshape(-1, size)
    least = ((times - times[rows[0]]) / step - positions)[blocks].min(axis=1)
    drift, span = np.diff(least), np.diff(positions[blocks[:, 0]])
    # A late burst or a misjudged dropout moves the least delay once. Another rate moves it block after block.
    side = np.sign(drift) * (np.abs(drift) > np.maximum(MOST_DRIFT * span, LEAST_DRIFT))
    if not (np.abs(side[:-2] + side[1:-1] + side[2:]) == 3).any():
        return None
    return int(blocks[np.abs(least - np.linspace(least[0], least[-1], len(least))).argmax(), size // 2])


def round_rate(rate: float, uncertainty: float) -> float:
    """The roundest rate that the times cannot tell from this one."""
    tolerance = rate * float(np.clip(uncertainty, 1e-7, 2e-3))
    return next(near for digits in range(1, 18) if abs((near := float(f"{rate:.{digits}g}")) - rate) <= tolerance)

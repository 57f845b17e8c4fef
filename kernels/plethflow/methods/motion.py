"""Gait removal by singular value decomposition: zero the leading singular values, then rectify and smooth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats, Integers
from plethflow.methods import analysis
from plethflow.methods.embedding import project_diagonals, singular_basis
from plethflow.methods.envelope import LEAST_CLARITY, LEAST_STEADINESS, find_rhythm
from plethflow.methods.motion_choice import choose_basis
from plethflow.methods.threads import one_thread

WINDOW_SECONDS = (0.2, 0.35, 0.6, 1.0)
RANKS = (2, 3, 4, 5, 7)  # an offset takes one direction, and each harmonic of the gait two
MOST_RANK = 32
TRIAL_RATE = 100  # Hz. Windows and ranks are tried on a signal thinned to no less than this.
DUST = 1e-6  # a residual this small beside the signal is rounding


@dataclass(frozen=True, slots=True, eq=False)
class MotionRemoval(analysis.Analysis):
    """`motion` and `residual` add up to the input. `beats` are the indices of the `envelope`'s peaks.

    `clarity` runs from 0 to 1 with how well the envelope repeats. Where it shows no steady pulse, or one that cannot be
    told from the movement, there are no beats and `pulse_rate` (per minute) is None.
    """

    motion: Floats
    residual: Floats
    envelope: Floats
    beats: Integers
    pulse_rate: float | None
    clarity: float
    window: int
    rank: int
    overlap: bool

    def columns(self) -> dict[str, Floats]:
        beat = np.zeros(len(self.input))
        beat[self.beats] = 1
        return {
            "input": self.input,
            "motion": self.motion,
            "residual": self.residual,
            "envelope": self.envelope,
            "beat": beat,
        }


@one_thread
def remove_motion(
    values: ArrayLike,
    sample_rate: float,
    *,
    window: int | None = None,
    rank: int | None = None,
    overlap: bool | None = None,
) -> MotionRemoval:
    """Find the pulse under a gait that is far stronger than it is.

    Rows of `window` samples, not centred, lose their `rank` leading singular values. Whichever of the two is left
    out is chosen. With both given, the rows do not `overlap`, as in the paper; otherwise they do, which gives a
    smoother residual.
    """
    samples = analysis.usable_samples(values)
    sample_rate = analysis.positive_number("sample_rate", sample_rate)
    longest = min(analysis.LARGEST_DIMENSION, len(samples) // 2)
    if window is not None:
        window = analysis.whole_number("window", window, 2, analysis.LARGEST_DIMENSION)
        analysis.check_window("window", window, len(samples))
    if rank is not None:
        rank = analysis.whole_number("rank", rank, 1, min((window or longest) - 1, MOST_RANK))
    if overlap is None:
        overlap = window is None or rank is None

    signal = analysis.bridge_gaps(samples)
    find_basis, project = (_sliding_basis, project_diagonals) if overlap else (_row_basis, _project_rows)
    if window and rank:
        basis, believed = find_basis(signal, window)[:rank], True
    else:
        least = (rank or RANKS[0]) + 1
        step = 1 if window else max(1, min(int(sample_rate / TRIAL_RATE), longest // least))
        thinned, rate = signal[::step], sample_rate / step
        sizes = {window or min(max(round(seconds * rate), least), longest // step) for seconds in WINDOW_SECONDS}
        bases = [find_basis(thinned, size) for size in sorted(sizes)]
        basis, believed = choose_basis(thinned, rate, bases, [rank] if rank else RANKS, project)
        if step > 1:
            basis = find_basis(signal, basis.shape[1] * step)[: len(basis)]

    motion = project(signal, basis)
    envelope, beats, clarity, steadiness = find_rhythm(signal - motion, sample_rate)
    if np.std(signal - motion) < DUST * signal.std():
        clarity = 0.0
    believed = believed and clarity >= LEAST_CLARITY and steadiness >= LEAST_STEADINESS
    beats = beats[~np.isnan(samples[beats])] if believed else beats[:0]
    return MotionRemoval(
        input=samples,
        sample_rate=sample_rate,
        motion=analysis.reopen_gaps(motion, samples),
        residual=samples - motion,
        envelope=analysis.reopen_gaps(envelope, samples),
        beats=beats,
        pulse_rate=_rate(beats, samples, sample_rate),
        clarity=clarity,
        window=basis.shape[1],
        rank=len(basis),
        overlap=overlap,
    )


def _sliding_basis(signal: Floats, window: int) -> Floats:
    return singular_basis(signal, window)[1]


def _rows(signal: Floats, window: int) -> Floats:
    return signal[: len(signal) // window * window].reshape(-1, window)


def _row_basis(signal: Floats, window: int) -> Floats:
    return np.linalg.svd(_rows(signal, window), full_matrices=False)[2]


def _project_rows(signal: Floats, basis: Floats) -> Floats:
    """Samples after the last whole row are taken from one more row, which ends with the record."""
    window = basis.shape[1]
    last = signal[-window:] @ basis.T @ basis
    return np.append(_rows(signal, window) @ basis.T @ basis, last[window - len(signal) % window :])


def _rate(beats: Integers, samples: Floats, sample_rate: float) -> float | None:
    """From the intervals that span no gap."""
    intervals = np.diff(beats)[np.diff(np.cumsum(np.isnan(samples))[beats]) == 0]
    return float(60 * sample_rate / intervals.mean()) if len(intervals) >= 2 else None

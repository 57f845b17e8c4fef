"""Choosing the window and rank for gait removal, by trying them on excerpts of the record."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats
from plethflow.methods.envelope import LEAST_CLARITY, find_rhythm
from plethflow.methods.spectra import main_frequency

EXCERPT_SECONDS, MOST_EXCERPTS = 20.0, 3
SLOWEST_GAIT = 0.5  # Hz
GAIT_HARMONICS = 5
DOMINANT = 0.85  # of the power above the slowest gait. The method rests on a gait that is far stronger than the pulse.
GAIT_LEFT, IN_STEP = 0.15, 0.25  # limits on the shares of a residual that `_Trial` names


class _Gait(NamedTuple):
    """The strongest rhythm, which is a gait if there is one."""

    frequency: float  # cycles a sample
    phasors: NDArray[np.complex128]  # they follow it as it wanders, at multiples of half of it: two steps make a stride
    dominance: float


class _Trial(NamedTuple):
    basis: Floats
    clarity: float
    steadiness: float
    gait_left: float  # the share of the residual's power that keeps time with the steps or the strides
    in_step: float  # and with any of their harmonics
    apart: float  # the relative difference between the rate of the beats and the gait's


def choose_basis(
    signal: Floats,
    sample_rate: float,
    bases: list[Floats],
    ranks: Sequence[int],
    project: Callable[[Floats, Floats], Floats],
) -> tuple[Floats, bool]:
    """The leading vectors whose removal leaves the clearest pulse, and whether to believe that it is one.

    Where no rhythm dominates, the strongest may itself be the pulse and what is left may be the movement. Then the
    beats are believed only if they keep the strongest rhythm's rate.
    """
    size = int(min(max(EXCERPT_SECONDS * sample_rate, 2 * bases[-1].shape[1]), len(signal)))
    count = min(max(len(signal) // (3 * size), 1), MOST_EXCERPTS)
    excerpts = [
        signal[start : start + size] for start in np.linspace(0, len(signal) - size, count + 2, dtype=int)[1:-1]
    ]
    gaits = [_find_gait(excerpt, sample_rate) for excerpt in excerpts]
    trials = []
    for full in bases:
        for rank in sorted({min(rank, full.shape[1] - 1) for rank in ranks}):
            residuals = (excerpt - project(excerpt, full[:rank]) for excerpt in excerpts)
            figures = [_judge(residual, gait, sample_rate) for residual, gait in zip(residuals, gaits, strict=True)]
            trials.append(_Trial(full[:rank], *np.mean(figures, axis=0)))

    trials = [trial for trial in trials if trial.gait_left < GAIT_LEFT] or trials
    clear = [trial for trial in trials if trial.clarity >= LEAST_CLARITY]
    if any(trial.in_step < IN_STEP for trial in clear):
        best = max(clear, key=lambda trial: trial.clarity * trial.steadiness**2 * (1 - trial.in_step))
    else:  # there is one rhythm only, so the patient is still
        best = max(trials, key=lambda trial: trial.clarity * trial.steadiness**2)
    return best.basis, bool(best.apart < 0.1 or np.median([gait.dominance for gait in gaits]) > DOMINANT)


def _find_gait(signal: Floats, sample_rate: float) -> _Gait:
    frequencies = np.fft.fftfreq(len(signal))
    level = signal - np.linspace(signal[0], signal[-1], len(signal))  # the transform would see a step between the ends
    transform = np.fft.fft(level) * (frequencies * sample_rate > SLOWEST_GAIT)
    quick = np.fft.ifft(transform).real
    step = main_frequency(quick)
    phase = np.unwrap(np.angle(np.fft.ifft(transform * (np.abs(frequencies - step) < 0.2 * step))))
    phasors = np.exp(0.5j * np.arange(1, 2 * GAIT_HARMONICS + 1)[:, None] * phase)
    return _Gait(step, phasors, float(_shares_in_time(quick, phasors).sum()))


def _shares_in_time(signal: Floats, phasors: NDArray[np.complex128]) -> Floats:
    centred = signal - signal.mean()
    return np.asarray(2 * np.abs(phasors @ centred) ** 2 / (len(centred) * (centred @ centred) or 1.0))


def _judge(residual: Floats, gait: _Gait, sample_rate: float) -> list[float]:
    _, beats, clarity, steadiness = find_rhythm(residual - residual.mean(), sample_rate)
    shares = _shares_in_time(residual, gait.phasors)
    apart = abs(np.diff(beats).mean() * gait.frequency - 1) if len(beats) > 1 else 1.0
    return [clarity, steadiness, shares[:2].sum(), shares.sum(), apart]

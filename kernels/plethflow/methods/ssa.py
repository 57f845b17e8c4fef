"""Iterated singular spectrum analysis, after Fowler and Kember (1994)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.methods import analysis, embedding, spectra
from plethflow.methods.fraction import FractionCurve, fraction_curve
from plethflow.methods.ssa_stages import LARGEST_CHOSEN, Stage, checked, choose_stage
from plethflow.methods.threads import one_thread

MOST_STAGES = 8
MOST_REPEATS = 200
CONVERGED = 1e-3  # a repeat changes the signal by less than this share of its norm
NEGLIGIBLE = 0.001  # of the input's variance. So faint a stage is mostly noise, shaped by the stages before it.
MOST_WORK = 1e11  # multiplications: about half a minute
RECONSTRUCTIONS = {
    "centre": (embedding.project_centres, embedding.centre_taps),
    "diagonal": (embedding.project_diagonals, embedding.diagonal_taps),
}


@dataclass(frozen=True, slots=True, eq=False)
class StageResult:
    """What one stage took out, as `signal`, and how.

    `singular_values` are those of the stage's input, scaled so that their squares sum to one. `frequency` is the
    peak of the signal's spectrum. `converged` says whether the last of `repeats` passes left the signal as it was.
    `response` is the power gain of equation 15 over all passes. It and the two spectra go with `frequencies`.
    """

    dimension: int
    delay: int
    components: tuple[int, ...]
    singular_values: Floats
    frequency: float
    signal: Floats
    repeats: int
    converged: bool
    fraction: FractionCurve
    response: Floats
    spectrum: Floats
    residual_spectrum: Floats


@dataclass(frozen=True, slots=True, eq=False)
class IteratedSSA(analysis.Analysis):
    """The stages' signals, `mean` and `residual` add up to the input, whose `spectrum` sums to its variance."""

    stages: list[StageResult]
    mean: float
    residual: Floats
    frequencies: Floats
    spectrum: Floats

    def columns(self) -> dict[str, Floats]:
        signals = {f"signal_{k}": stage.signal for k, stage in enumerate(self.stages, 1)}
        return {"input": self.input, "mean": np.full(len(self.input), self.mean), **signals, "residual": self.residual}


@one_thread
def iterated_ssa(
    values: ArrayLike,
    sample_rate: float,
    *,
    stages: Sequence[Stage] | None = None,
    max_stages: int = 6,
    reconstruction: Literal["centre", "diagonal"] = "centre",
    repeats: int = 1,
    antialias: bool | None = None,
    progress: analysis.Progress | None = None,
) -> IteratedSSA:
    """Take out one oscillator after another, embedding each residual afresh.

    Without `stages`, up to `max_stages` are chosen, strongest first, for as long as an oscillator is left.
    `reconstruction` reads each projected window at its centre (equation 10) or averages along the diagonals.
    Each stage filters its own output again, with new singular vectors, until it converges or has run `repeats` times.
    Taps that lie `delay` apart also pass images of their band. `antialias` removes those; left out, it is on for
    stages that are chosen and off for those given.
    """
    samples = analysis.usable_samples(values)
    sample_rate = analysis.positive_number("sample_rate", sample_rate)
    max_stages = analysis.whole_number("max_stages", max_stages, 1, MOST_STAGES)
    repeats = analysis.whole_number("repeats", repeats, 1, MOST_REPEATS)
    analysis.one_of("reconstruction", reconstruction, *RECONSTRUCTIONS)
    if stages is not None:
        analysis.whole_number("the number of stages", len(stages), 1, MOST_STAGES)
        stages = [checked(stage, len(samples)) for stage in stages]
    _check_work(len(samples), stages or [Stage(LARGEST_CHOSEN, 1)] * max_stages, repeats, reconstruction)

    signal = analysis.bridge_gaps(samples)
    mean, variance = float(signal.mean()), signal.var()
    residual = signal - mean
    frequencies, spectrum = spectra.power_spectrum(residual)
    antialias = stages is None if antialias is None else antialias
    most = len(stages) if stages else max_stages
    results: list[StageResult] = []

    def count_pass(passes: int) -> None:
        if progress:
            progress((len(results) + passes / repeats) / most)

    for number in range(most):
        if not stages and residual.var() < NEGLIGIBLE * variance:
            break
        stage = stages[number] if stages else choose_stage(residual)
        if stage is None:
            break
        run = _run_stage(residual, stage, reconstruction, repeats, count_pass)
        if antialias and stage.delay > 1:
            run = _without_images(run, stage.delay)
        if not stages and run.signal.var() < NEGLIGIBLE * variance:
            break
        curve, residual = fraction_curve(residual), residual - run.signal
        results.append(
            StageResult(
                dimension=stage.dimension,
                delay=stage.delay,
                components=tuple(stage.components),
                singular_values=run.singular_values / (np.linalg.norm(run.singular_values) or 1.0),
                frequency=spectra.main_frequency(run.signal) * sample_rate,
                signal=analysis.reopen_gaps(run.signal, samples),
                repeats=run.repeats,
                converged=run.converged,
                fraction=curve,
                response=run.response,
                spectrum=spectra.power_spectrum(run.signal)[1],
                residual_spectrum=spectra.power_spectrum(residual)[1],
            )
        )
    if progress:
        progress(1.0)
    residual = analysis.reopen_gaps(residual, samples)
    return IteratedSSA(samples, sample_rate, results, mean, residual, frequencies * sample_rate, spectrum)


class _Run(NamedTuple):
    signal: Floats
    singular_values: Floats
    response: Floats
    repeats: int
    converged: bool


def _run_stage(
    signal: Floats, stage: Stage, reconstruction: str, repeats: int, count_pass: Callable[[int], None]
) -> _Run:
    project, taps = RECONSTRUCTIONS[reconstruction]
    chosen = np.array(stage.components) - 1
    singular_values, basis = embedding.singular_basis(signal, stage.dimension, stage.delay)
    gains = []
    while True:
        filtered = np.empty_like(signal)
        for phase in range(stage.delay):  # no delay vector mixes these interleaved series
            filtered[phase :: stage.delay] = project(signal[phase :: stage.delay], basis[chosen])
        gains.append(np.abs(spectra.response(taps(basis[chosen]), stage.delay, len(signal))) ** 2)
        count_pass(len(gains))
        converged = bool(np.linalg.norm(filtered - signal) <= CONVERGED * np.linalg.norm(filtered))
        if converged or len(gains) == repeats:
            return _Run(filtered, singular_values, np.prod(gains, axis=0), len(gains), converged)
        # What the stage kept now leads, whatever its place was in the input.
        signal, chosen = filtered, np.arange(len(chosen))
        basis = embedding.singular_basis(signal, stage.dimension, stage.delay)[1]


def _without_images(run: _Run, delay: int) -> _Run:
    """A zero-phase low-pass at half the rate of the taps."""
    reach = 6 * delay
    taps = np.sinc(np.arange(-reach, reach + 1) / delay) * np.hamming(2 * reach + 1)
    taps /= taps.sum()
    padded = np.pad(run.signal, reach, "reflect", reflect_type="odd")
    size = fft.next_fast_len(len(padded), real=True)
    signal = fft.irfft(fft.rfft(padded, size) * fft.rfft(taps, size), size)[2 * reach : len(padded)]
    return run._replace(signal=signal, response=run.response * np.abs(spectra.response(taps, 1, len(signal))) ** 2)


def _check_work(length: int, stages: Sequence[Stage], repeats: int, reconstruction: str) -> None:
    passes = [4 + (2 * len(stage.components) if reconstruction == "diagonal" else 1) for stage in stages]
    work = sum(n * length * stage.dimension + 8 * stage.dimension**3 for n, stage in zip(passes, stages, strict=True))
    if work * repeats > MOST_WORK:
        raise InputError("this is too much work for one call; lower repeats or the dimensions, or send fewer samples")

"""Oscillator decomposition, after Matsuda and Komaki (2017)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.methods import analysis
from plethflow.methods.compiled.likelihood import Model, empty_trace
from plethflow.methods.oscillator_search import Fit, climb, exact_likelihood, smooth
from plethflow.methods.oscillator_starts import Periodogram, autoregressive_peaks, with_one_more, with_strongest_split
from plethflow.methods.phase_intervals import phase_intervals
from plethflow.methods.threads import one_thread

MOST_VALUES = 100_000  # over all channels
MOST_CHANNELS = 16
MOST_OSCILLATORS = 10
LOG_LIKELIHOOD = attrgetter("log_likelihood")


@dataclass(frozen=True, slots=True, eq=False)
class Oscillator:
    """One oscillator, as the first channel sees it. The arrays go on through missing samples.

    `frequency` is in cycles per unit of `sample_rate`; `damping` (a) and `variance` (sigma squared) are per sample.
    `loadings` has a pair for each channel, and `delays` says how long each channel follows the first.
    `phase` is in radians, 0 at a crest. `phase_low` and `phase_high` enclose it, so they may pass beyond pi.
    """

    frequency: float
    damping: float
    variance: float
    loadings: Floats
    delays: Floats
    signal: Floats
    signal_sd: Floats
    phase: Floats
    phase_low: Floats
    phase_high: Floats


@dataclass(frozen=True, slots=True, eq=False)
class OscillatorDecomposition(analysis.Analysis):
    """The oscillators by rising frequency. `input` has a row for each channel, and `mean` was taken from each.

    `abic` and `bic` have an entry for each of `counts`, the numbers of oscillators that `criterion` compared.
    `warnings` say if the choice was the largest of them, so that a larger count might have been better still.
    """

    oscillators: list[Oscillator]
    mean: Floats
    noise_variance: float
    log_likelihood: float
    counts: list[int]
    abic: Floats
    bic: Floats
    criterion: str
    credibility: float
    warnings: list[str] = field(default_factory=list)

    def columns(self) -> dict[str, Floats]:
        columns = {f"input_{j}": channel for j, channel in enumerate(self.input, 1)}
        for k, oscillator in enumerate(self.oscillators, 1):
            for name in ("signal", "signal_sd", "phase", "phase_low", "phase_high"):
                columns[f"{name}_{k}"] = getattr(oscillator, name)
        return columns


@one_thread
def decompose_oscillators(
    values: ArrayLike,
    sample_rate: float,
    *,
    count: int | None = None,
    max_count: int = 6,
    criterion: Literal["abic", "bic"] = "abic",
    credibility: float = 0.95,
    progress: analysis.Progress | None = None,
) -> OscillatorDecomposition:
    """Fit a sum of noisy rotations by maximum marginal likelihood, and smooth each of them.

    `values` is one channel or a list of channels, with NaN or None for a missing sample. Without `count`, the
    `criterion` chooses from 1 to `max_count` oscillators, or to as many as the samples support. ABIC is the published
    one, and often adds faint oscillators that BIC leaves out. `credibility` is the probability of the phase intervals.
    """
    channels = _channels(values)
    sample_rate = analysis.positive_number("sample_rate", sample_rate)
    max_count = analysis.whole_number("max_count", max_count, 1, MOST_OSCILLATORS)
    analysis.one_of("criterion", criterion, "abic", "bic")
    if not analysis.positive_number("credibility", credibility) < 1:
        raise InputError(f"credibility must lie between 0 and 1, not {credibility!r}")
    present, parameters_each = int(np.isfinite(channels).sum()), 2 * len(channels) + 1
    supported = (present // 2 - 1) // parameters_each  # two samples for each parameter
    if count is not None and analysis.whole_number("count", count, 1, MOST_OSCILLATORS) > supported:
        raise InputError(f"{present} samples are too few for {count} oscillators; lower count to {supported} or less")
    counts = [int(count)] if count else list(range(1, min(max_count, supported) + 1))

    mean = np.nanmean(channels, axis=1)
    centred = channels.T - mean
    scale = float(np.nanstd(centred))
    data = np.ascontiguousarray(centred / scale)
    found = list(_fit_each_count(data, counts[-1], progress))
    fits = [found[-1][1]] if count else _comparable(found, parameters_each, len(data))
    likelihoods = np.array([fit.log_likelihood for fit in fits]) - present * np.log(scale)
    parameters = parameters_each * np.array(counts) + 1
    abic, bic = (price * parameters - 2 * likelihoods for price in (2, np.log(present)))
    best = int(np.argmin(abic if criterion == "abic" else bic))
    return OscillatorDecomposition(
        input=channels,
        sample_rate=sample_rate,
        oscillators=list(_describe(data, _canonical(fits[best].model), scale, sample_rate, credibility)),
        mean=mean,
        noise_variance=float(fits[best].model.noise_variance[0] * scale**2),
        log_likelihood=float(likelihoods[best]),
        counts=counts,
        abic=abic,
        bic=bic,
        criterion=criterion,
        credibility=float(credibility),
        warnings=[] if count or best < len(counts) - 1 else [_largest_chosen(counts[-1], supported, criterion)],
    )


def _largest_chosen(count: int, supported: int, criterion: str) -> str:
    mend = "raise max_count"
    if count == min(supported, MOST_OSCILLATORS):
        mend = "the samples support no more" if count == supported else "no more can be tried"
    other = ", and BIC often chooses fewer" if criterion == "abic" and count > 1 else ""
    return f"{criterion.upper()} chose {count}, the largest count tried, so a larger one may fit better; {mend}{other}."


def _channels(values: Any) -> Floats:
    if hasattr(values, "columns"):  # a DataFrame, whose channels run down
        values = [values[name] for name in values.columns]
    listed = isinstance(values, list | tuple) or np.ndim(values) > 1
    rows = values if listed and len(values) and np.iterable(values[0]) and not isinstance(values[0], str) else [values]
    if len(rows) > MOST_CHANNELS:
        raise InputError(f"{len(rows):,} channels are too many: the limit is {MOST_CHANNELS}, and each is one row")
    channels = [analysis.usable_samples(row, MOST_VALUES // len(rows)) for row in rows]
    if len({len(channel) for channel in channels}) > 1:
        raise InputError(f"the channels must be equally long, not {', '.join(str(len(row)) for row in channels)}")
    return np.array(channels)


def _fit_each_count(data: Floats, most: int, progress: analysis.Progress | None) -> Iterator[tuple[Fit, Fit]]:
    """For 1, 2, ... `most` oscillators: the fit from the published start, and the best from all starts."""
    periodogram = Periodogram(data)
    best: Fit | None = None
    for count in range(1, most + 1):
        published = periodogram.fit_variances(*autoregressive_peaks(data, count, 2 * count))
        peaks = [autoregressive_peaks(data, count, max(2 * count, min(4 * count + 8, len(data) // 3)))]
        grown = [with_one_more(data, best.model), with_strongest_split(best.model, len(data))] if best else []
        peaks += [(model.angle, model.damping) for model in grown[:1]]
        scanned = max((periodogram.fit_all(*peak) for peak in peaks), key=LOG_LIKELIHOOD)
        starts, likelihood, fits = [published, scanned.model, *grown], exact_likelihood(data, count), []
        for start in starts:
            fits.append(climb(likelihood, start, len(data)))
            if progress:
                progress(((count - 1 + len(fits) / len(starts)) / most) ** 3)  # a count's cost grows as its square
        best = max(fits, key=LOG_LIKELIHOOD)
        yield fits[0], best


def _comparable(fits: list[tuple[Fit, Fit]], parameters_each: int, length: int) -> list[Fit]:
    """A fit for each count that ABIC can judge fairly.

    ABIC charges for parameters, but not for searching every frequency for the tallest peak in the noise. So the wide
    search may raise the count only where its new oscillator gains more than luck would. Elsewhere the published start
    decides. Below the count so reached there is nothing to guard against, and the best fits stand.
    """
    luck = parameters_each + np.log(length / 2)
    kept = [fits[0][1]]
    for (_, fewer), (published, best) in pairwise(fits):
        earned = best.log_likelihood - fewer.log_likelihood > luck
        # The fit before is also a fit of this count, with one variance at zero. ABIC can never prefer it here.
        kept.append(best if earned else max(published, kept[-1], key=LOG_LIKELIHOOD))
    reached = int(np.argmax([fit.log_likelihood - parameters_each * k for k, fit in enumerate(kept)]))
    return [best for _, best in fits[:reached]] + kept[reached:]


def _canonical(model: Model) -> Model:
    """The same model with angles from 0 to pi, in rising order, and the first channel's loadings at (1, 0)."""
    angle = np.angle(np.exp(1j * model.angle))
    loadings = model.loadings[:, ::2] + 1j * model.loadings[:, 1::2] * np.where(angle < 0, -1, 1)
    first = np.where(np.abs(loadings[0]) > 1e-9, loadings[0], 1e-9)
    loadings = np.vstack([np.ones(len(angle)), loadings[1:] / first])
    order = np.argsort(np.abs(angle))
    pairs = np.ascontiguousarray(loadings[:, order]).view(np.float64)
    variance = model.variance * np.abs(first) ** 2
    return Model(np.abs(angle)[order], model.damping[order], variance[order], pairs, model.noise_variance)


def _describe(data: Floats, model: Model, scale: float, sample_rate: float, credibility: float) -> Iterator[Oscillator]:
    count = len(model.angle)
    trace, spreads = empty_trace(data, count), np.empty((len(data), count, 2, 2))
    smooth(data, model, trace, spreads)
    for k in range(count):
        states, loadings = trace.means[:, 2 * k : 2 * k + 2], model.loadings[:, 2 * k : 2 * k + 2].copy()
        phase, low, high = phase_intervals(states, spreads[:, k], credibility)
        yield Oscillator(
            frequency=float(model.angle[k] / (2 * np.pi) * sample_rate),
            damping=float(model.damping[k]),
            variance=float(model.variance[k] * scale**2),
            loadings=loadings,
            delays=np.arctan2(loadings[:, 1], loadings[:, 0]) / max(model.angle[k], 1e-12) / sample_rate,
            signal=states[:, 0] * scale,
            signal_sd=np.sqrt(spreads[:, k, 0, 0].clip(0)) * scale,
            phase=phase,
            phase_low=low,
            phase_high=high,
        )

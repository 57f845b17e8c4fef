"""Where the search for the oscillators begins: autoregressive roots, then a fit to the periodogram."""

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats
from plethflow.methods.compiled.likelihood import Model, empty_trace, run_filter
from plethflow.methods.embedding import autocovariance, delay_vectors
from plethflow.methods.oscillator_search import Fit, channel_gains, climb, spectra

MOST_BINS = 1024  # a longer periodogram is averaged down to this
TAPERED = 0.05  # of the record, at each end, against leakage from strong lines


class Periodogram:
    """The cross-periodogram of `values` (time by channel), and Whittle's likelihood of the channels' summed power."""

    def __init__(self, values: Floats) -> None:
        self.length, self.channels = values.shape
        from_an_end = np.minimum(np.arange(self.length) + 0.5, self.length - 0.5 - np.arange(self.length))
        taper = np.sin(np.pi / 2 * (from_an_end / (TAPERED * self.length)).clip(max=1))[:, None] ** 2 * ~np.isnan(
            values
        )
        transform = (np.fft.rfft(np.nan_to_num(values) * taper, axis=0) / np.sqrt((taper**2).sum(axis=0)))[1:]
        self.pooled = -(-len(transform) // MOST_BINS)
        bins = transform[: len(transform) // self.pooled * self.pooled].reshape(-1, self.pooled, self.channels)
        self.cross: NDArray[np.complex128] = np.einsum("bpi,bpj->bij", bins, bins.conj()) / self.pooled
        self.power: Floats = np.einsum("bii->b", self.cross).real
        self.spacing = 2 * np.pi * self.pooled / self.length
        self.least_decay = self.spacing / 4  # a sharper peak could hide between two bins
        self.angles = 2 * np.pi / self.length * (np.arange(len(bins)) * self.pooled + (self.pooled + 1) / 2)

    def whittle(self, model: Model) -> tuple[float, Model]:
        shapes, by_angle, by_damping = spectra(model, self.angles)
        total = model.variance @ shapes + model.noise_variance
        slope = self.pooled * (self.power / total - 1) / total
        by_peak = model.variance * (by_angle @ slope), model.variance * (by_damping @ slope)
        gradient = Model(*by_peak, shapes @ slope, model.loadings, slope.sum(keepdims=True))
        return -self.pooled * float((np.log(total) + self.power / total).sum()), gradient

    def fit_variances(self, angle: Floats, damping: Floats) -> Model:
        """Whittle's fit of the variances alone, for peaks of these places and sharpnesses."""
        return self._spread_over_channels(self._with_variances(angle, damping))

    def fit_all(self, angle: Floats, damping: Floats) -> Fit:
        """Whittle's fit in which the peaks may also move."""
        fit = climb(self.whittle, self._with_variances(angle, damping), self.length, self.least_decay, legs=1)
        return Fit(fit.log_likelihood, self._spread_over_channels(fit.model))

    def loading(self, weights: Floats) -> Floats:
        """Loadings (channel by 2) of unit total power for what dominates the bins so weighted."""
        if self.channels == 1:
            return np.array([[1.0, 0.0]])
        direction = np.linalg.eigh(np.tensordot(weights, self.cross, 1))[1][:, -1]
        return np.column_stack([direction.real, -direction.imag])

    def _with_variances(self, angle: Floats, damping: Floats) -> Model:
        loadings = np.tile([1.0, 0.0], (1, len(angle)))
        model = Model(angle, damping.clip(0.1, 1 - self.least_decay), np.ones(len(angle)), loadings, np.ones(1))
        shapes = np.vstack([spectra(model, self.angles)[0], np.ones(len(self.angles))])
        variances = self.power.mean() / shapes.mean(axis=1) / len(shapes)
        for _ in range(30):  # multiplicative steps, which keep every variance positive
            total = variances @ shapes
            variances = (variances * (shapes @ (self.power / total**2)) / (shapes @ (1 / total))).clip(1e-12)
        return model._replace(variance=variances[:-1], noise_variance=variances[-1:])

    def _spread_over_channels(self, model: Model) -> Model:
        parts = model.variance[:, None] * spectra(model, self.angles)[0]
        total = parts.sum(axis=0) + model.noise_variance
        return model._replace(
            angle=np.abs(np.angle(np.exp(1j * model.angle))),
            loadings=np.hstack([self.loading(part / total**2) for part in parts]),
            noise_variance=model.noise_variance / self.channels,
        )


def autoregressive_peaks(values: Floats, count: int, order: int) -> tuple[Floats, Floats]:
    """Angles and dampings of the `count` strongest roots of a Yule-Walker model. `order` is at least twice `count`."""
    lags = autocovariance(np.nan_to_num(values).T, order + 1).sum(axis=0)
    toeplitz = delay_vectors(np.r_[lags[order - 1 : 0 : -1], lags[:order]], order)[::-1]
    roots = np.roots(np.r_[1, -np.linalg.lstsq(toeplitz, lags[1:])[0]]).astype(complex)
    # The autocovariance is a sum of the roots' powers, and a root's weight in it is the variance that it carries.
    weights = np.abs(np.linalg.lstsq(roots ** np.arange(order + 1)[:, None], lags)[0])
    strongest = [roots[k] for k in np.argsort(-weights) if roots[k].imag >= 0][:count]
    return np.abs(np.angle(strongest)).clip(0.01, np.pi - 0.01), np.abs(strongest)


def with_strongest_split(model: Model, length: int) -> Model:
    """The model with its strongest oscillator parted in two, for rhythms too close to show as separate peaks."""
    power = model.variance / (1 - model.damping**2) * channel_gains(model)
    k = int(power.argmax())
    order = np.r_[np.arange(len(power)), k]
    angle, variance = model.angle[order], model.variance[order]
    angle[[k, -1]] += np.array([-1, 1]) * max(1 - model.damping[k], np.pi / length)
    variance[[k, -1]] /= 2
    loadings = np.hstack([model.loadings, model.loadings[:, 2 * k : 2 * k + 2]])
    return Model(angle, model.damping[order], variance, loadings, model.noise_variance)


def with_one_more(values: Floats, model: Model) -> Model:
    """The model with a faint new oscillator where its innovations are least white."""
    trace = empty_trace(values, len(model.angle))
    run_filter(values, model, trace)
    left = Periodogram(np.where(np.isnan(values), np.nan, trace.innovations))
    excess = left.power / left.power.mean()
    candidates = []
    for width in (width for width in (3, 9, 27, 81) if width <= len(excess)):
        local = np.convolve(excess, np.ones(width) / width, "same")
        peak = int(local.argmax())
        candidates.append((width * (local[peak] - 1 - np.log(local[peak])), peak, width))
    _, peak, width = max(candidates)
    decay = min(width * left.spacing / 4, 0.5)
    near = np.abs(np.arange(len(excess)) - peak) <= width // 2
    return Model(
        np.r_[model.angle, min(left.angles[peak], np.pi - left.spacing / 2)],
        np.r_[model.damping, 1 - decay],
        np.r_[model.variance, left.power[near].mean() * decay**2],
        np.hstack([model.loadings, left.loading(near.astype(np.float64))]),
        model.noise_variance,
    )

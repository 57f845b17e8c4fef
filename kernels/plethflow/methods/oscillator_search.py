"""Climbing a likelihood of the oscillator model, exact or Whittle's, from one start.

The data are scaled to unit variance first, so that the bounds and thresholds here suit every signal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.methods.compiled.likelihood import Model, Trace, empty_trace, run_filter, run_smoother

Likelihood = Callable[[Model], tuple[float, Model]]  # its logarithm and gradient

LEAST_DECAY, MOST_DECAY = 1e-7, 0.99  # 1 - damping
LEAST_NOISE = 1e-9
LEAST_VARIANCE, MOST_VARIANCE = 1e-16, 1e3
MOST_STEPS = 150
LEGS = 3  # a climb is rescaled and resumed at most this often
SETTLED = 0.02  # a leg that gains less log-likelihood than this ends the climb


class Fit(NamedTuple):
    log_likelihood: float
    model: Model


def spectra(model: Model, angles: Floats) -> tuple[Floats, Floats, Floats]:
    """Each oscillator's spectrum for unit variance, and its derivatives by angle and by damping."""
    damping = model.damping[:, None]
    cosines, sines = np.cos(model.angle)[:, None] * np.cos(angles), np.sin(model.angle)[:, None] * np.sin(angles)
    near, far = (1 / ((1 - damping) ** 2 + 2 * damping * (1 - cosines - side).clip(0)) for side in (sines, -sines))
    near2, far2 = near**2, far**2
    turn = np.cos(model.angle)[:, None] * np.sin(angles) * (near2 - far2)
    turn -= np.sin(model.angle)[:, None] * np.cos(angles) * (near2 + far2)
    return (near + far) / 2, damping * turn, (cosines - damping) * (near2 + far2) + sines * (near2 - far2)


def channel_gains(model: Model) -> Floats:
    """Each oscillator's squared loadings, summed over the channels."""
    return np.asarray((model.loadings**2).reshape(len(model.loadings), -1, 2).sum(axis=(0, 2)))


def exact_likelihood(values: Floats, count: int) -> Likelihood:
    trace, no_spreads = empty_trace(values, count), np.empty((0, count, 2, 2))
    return lambda model: smooth(values, model, trace, no_spreads)


def smooth(values: Floats, model: Model, trace: Trace, spreads: Floats) -> tuple[float, Model]:
    """The log-likelihood and its gradient. The smoothed states are left in `trace.means` and `spreads`."""
    gradient = Model(*(np.zeros_like(field) for field in model))
    log_likelihood = run_filter(values, model, trace)
    run_smoother(values, model, trace, gradient, spreads)
    return log_likelihood, gradient


def climb(likelihood: Likelihood, start: Model, length: int, least_decay: float = LEAST_DECAY, legs: int = LEGS) -> Fit:
    """The nearest maximum. `length` is the number of samples, which sets how sharp the likelihood is."""
    fit = Fit(-np.inf, start)
    for _ in range(legs):
        before, fit = fit, _leg(likelihood, fit.model, length, least_decay)
        if not fit.log_likelihood - before.log_likelihood >= SETTLED:
            break
    return fit


def _leg(likelihood: Likelihood, start: Model, length: int, least_decay: float) -> Fit:
    """L-BFGS-B over angles, logarithms of decays and variances, and loadings, each in units of its standard error."""
    from scipy.optimize import minimize

    count, free_loadings = len(start.angle), start.loadings.size if len(start.loadings) > 1 else 0
    sizes = [count, count, count, 1, free_loadings]
    low = np.repeat([-np.inf, *np.log([least_decay, LEAST_VARIANCE, LEAST_NOISE]), -1e3], sizes)
    high = np.repeat([np.inf, *np.log([MOST_DECAY, MOST_VARIANCE, MOST_VARIANCE]), 1e3], sizes)
    positives = np.log(np.r_[1 - start.damping, start.variance, start.noise_variance])
    origin = np.r_[start.angle, positives, start.loadings.ravel()[:free_loadings]].clip(low, high)
    unit = _standard_errors(start, length)[: len(origin)]

    def unpack(position: Floats) -> Model:
        point = origin + unit * position
        positive = np.exp(point[count : 3 * count + 1])
        loadings = point[3 * count + 1 :].reshape(start.loadings.shape) if free_loadings else start.loadings
        return Model(point[:count], 1 - positive[:count], positive[count:-1], loadings, positive[-1:])

    def cost(position: Floats) -> tuple[float, Floats]:
        model = unpack(position)
        value, by = likelihood(model)
        by_logarithms = (
            by.damping * (model.damping - 1),
            by.variance * model.variance,
            by.noise_variance * model.noise_variance,
        )
        slope = np.concatenate([by.angle, *by_logarithms, by.loadings.ravel()[:free_loadings]]) * unit
        if not np.isfinite(value + slope.sum()):  # rounding has broken the covariance: turn the line search back
            return 1e6 * length, np.zeros_like(position)
        return -value, -slope

    options = {"maxiter": MOST_STEPS, "maxfun": 2 * MOST_STEPS, "maxcor": 25, "gtol": 0.003, "ftol": 1e-4 / length}
    bounds = np.c_[low - origin, high - origin] / unit[:, None]
    found = minimize(cost, np.zeros_like(origin), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Fit(-found.fun, unpack(found.x))


def _standard_errors(model: Model, length: int) -> Floats:
    """From the diagonal of the Fisher information in Whittle's form, on a grid that is dense round every peak."""
    decay, folded = 1 - model.damping, np.abs(np.angle(np.exp(1j * model.angle)))
    round_peaks = folded[:, None] + decay[:, None] * np.sinh(np.linspace(-7, 7, 29))
    angles = np.unique(np.r_[np.linspace(0, np.pi, 65), round_peaks.clip(0, np.pi).ravel()])
    shapes, by_angle, by_damping = spectra(model, angles)
    gains = channel_gains(model)
    power = (model.variance * gains)[:, None]
    total = (power * shapes).sum(axis=0) + model.noise_variance
    changes = np.vstack(
        [
            power * by_angle,
            power * by_damping * decay[:, None],
            power * shapes,
            model.noise_variance * np.ones_like(angles),
        ]
    )
    information = np.trapezoid((changes / total) ** 2, angles) * length / (2 * np.pi)
    count = len(decay)
    information[:count] = information[:count].clip(1 / decay.clip(1 / length) ** 2 / 10, length**3)
    by_loading = 4 * np.repeat(information[2 * count : 3 * count].clip(1) / gains.clip(1e-6), 2)
    return np.asarray(np.r_[information.clip(1), np.tile(by_loading, len(model.loadings))] ** -0.5)

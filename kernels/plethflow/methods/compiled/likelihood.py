"""The oscillator model over a whole record: its likelihood, the likelihood's gradient, and the smoothed states."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline, kernel
from plethflow.numerics import kalman


class Model(NamedTuple):
    """The same fields hold a gradient, which is with respect to these very numbers."""

    angle: Floats  # radians a sample, for each oscillator
    damping: Floats
    variance: Floats  # of the push that each of an oscillator's two states gets at every step
    loadings: Floats  # channels by states
    noise_variance: Floats  # one entry


class Trace(NamedTuple):
    """What the filter leaves for the way back. Every array starts with time, and the last three go on by channel."""

    means: Floats
    covariances: Floats
    gains: Floats
    innovations: Floats
    variances: Floats


def empty_trace(values: Floats, count: int) -> Trace:
    (length, channels), size = values.shape, 2 * count
    shapes = (size,), (size, size), (channels, size), (channels,), (channels,)
    return Trace(*(np.zeros((length, *shape)) for shape in shapes))


@kernel
def _transition(model: Model, sense: float) -> Floats:
    """The blocks of F, or with `sense` -1 of its transpose."""
    blocks = np.empty((len(model.angle), 2, 2))
    for k in range(len(blocks)):
        kalman.set_rotation(blocks[k], model.damping[k], sense * model.angle[k])
    return blocks


@kernel
def run_filter(values: Floats, model: Model, trace: Trace) -> float:
    """The log-likelihood of `values` (time by channel), starting from the stationary distribution."""
    size = 2 * len(model.angle)
    mean, covariance, pushes = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        pushes[i] = model.variance[i // 2]
        covariance[i, i] = pushes[i] / (1 - model.damping[i // 2] ** 2)
    return _forwards(values, model, trace, _transition(model, 1.0), pushes, mean, covariance)


@inline
def _forwards(
    values: Floats, model: Model, trace: Trace, blocks: Floats, pushes: Floats, mean: Floats, covariance: Floats
) -> float:
    deviance = 0.0
    for t in range(len(values)):
        for channel in range(values.shape[1]):
            if not math.isnan(values[t, channel]):
                loading, gain = model.loadings[channel], trace.gains[t, channel]
                innovation, variance = kalman.observe(
                    mean, covariance, loading, values[t, channel], model.noise_variance[0], gain
                )
                trace.innovations[t, channel], trace.variances[t, channel] = innovation, variance
                deviance += math.log(2 * math.pi * variance) + innovation**2 / variance
        for i in range(len(mean)):
            trace.means[t, i] = mean[i]
            for j in range(len(mean)):
                trace.covariances[t, i, j] = covariance[i, j]
        kalman.predict(mean, covariance, blocks, pushes)
    return -deviance / 2


@kernel
def run_smoother(values: Floats, model: Model, trace: Trace, gradient: Model, spreads: Floats) -> None:
    """Turn `trace.means` into smoothed means and add the log-likelihood's gradient to `gradient`.

    The gradient is the smoothed expectation of the complete data's score, so it costs one backward pass whatever the
    number of parameters. `spreads` (time, oscillator, 2, 2), unless it is empty, gets the smoothed covariances.
    """
    size = 2 * len(model.angle)
    adjoint, information, scratch = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    _backwards(values, model, trace, gradient, spreads, _transition(model, -1.0), adjoint, information, scratch)
    for i in range(size):  # the first state's variance is the stationary one
        k = i // 2
        score, rest = (adjoint[i] ** 2 - information[i, i]) / 2, 1 - model.damping[k] ** 2
        gradient.variance[k] += score / rest
        gradient.damping[k] += score * 2 * model.damping[k] * model.variance[k] / rest**2


@inline
def _backwards(
    values: Floats,
    model: Model,
    trace: Trace,
    gradient: Model,
    spreads: Floats,
    blocks: Floats,
    adjoint: Floats,
    information: Floats,
    scratch: Floats,
) -> None:
    for t in range(len(values) - 1, -1, -1):
        mean, covariance = trace.means[t], trace.covariances[t]
        for i in range(len(mean)):
            gradient.variance[i // 2] += (adjoint[i] ** 2 - information[i, i]) / 2
        kalman.transform(adjoint, blocks)
        kalman.sandwich(information, blocks)
        for i in range(len(mean)):
            mean[i] += kalman.dot(covariance[i], adjoint)
        _score_transition(model, gradient, mean, covariance, adjoint, information)
        if len(spreads):
            for i in range(len(mean)):
                for j in range(2):
                    spreads[t, i // 2, i % 2, j] = kalman.smoothed_covariance(covariance, information, i, i - i % 2 + j)
        for channel in range(values.shape[1] - 1, -1, -1):
            if math.isnan(values[t, channel]):
                continue
            loading, gain, variance = model.loadings[channel], trace.gains[t, channel], trace.variances[t, channel]
            surprise = kalman.absorb(adjoint, loading, gain, trace.innovations[t, channel] / variance)
            weight = kalman.absorb_information(information, loading, gain, variance, scratch)
            gradient.noise_variance[0] += (surprise**2 - weight) / 2
            if values.shape[1] > 1:  # a lone channel's loadings are fixed
                _score_loading(gradient.loadings[channel], mean, covariance, gain, variance, surprise, scratch)


@inline
def _score_transition(
    model: Model, gradient: Model, mean: Floats, covariance: Floats, adjoint: Floats, information: Floats
) -> None:
    """In each diagonal block of `outer(adjoint, mean) - information @ covariance`, the trace scores the damping's
    logarithm and the skew part scores the angle."""
    for k in range(len(model.angle)):
        x, y = 2 * k, 2 * k + 1
        along, across = adjoint[x] * mean[x] + adjoint[y] * mean[y], adjoint[y] * mean[x] - adjoint[x] * mean[y]
        for j in range(len(mean)):
            along -= information[x, j] * covariance[x, j] + information[y, j] * covariance[y, j]
            across -= information[y, j] * covariance[x, j] - information[x, j] * covariance[y, j]
        gradient.damping[k] += along / model.damping[k]
        gradient.angle[k] += across


@inline
def _score_loading(
    score: Floats, mean: Floats, covariance: Floats, gain: Floats, variance: float, surprise: float, informed: Floats
) -> None:
    """`informed` is `information @ gain`. The covariance is then put back to what it was before this observation."""
    for i in range(len(mean)):
        score[i] += surprise * mean[i] - gain[i] + kalman.dot(covariance[i], informed)
        for j in range(len(mean)):
            covariance[i, j] += variance * gain[i] * gain[j]

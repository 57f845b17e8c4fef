"""The live path's two state-space models and its projective filter, against the textbook."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from plethflow.live import breath_model, channels, denoise, pulse_model
from plethflow.live.clock import HOP
from plethflow.live.traces import TRACES
from plethflow.recordings import simulate
from tests.reference.kalman import smooth
from tests.reference.records import blank


def test_the_pulse_model_matches_the_textbook_smoother():
    hops, depth = 12, 6
    values = simulate(hops * HOP / 40, 40, noise=0.2).values
    values[[50, 51, 70]] = np.nan
    model, traces, steps = blank(pulse_model.MODEL), blank(TRACES), []
    traces.signal[: len(values)] = values
    pulse_model.restart(model, 0, values[0])
    start = model.state.copy(), model.covariance.copy()
    for at in range(len(values)):
        if at % HOP == 0:
            pulse_model.steer(model, at // HOP, 70.0 + at / 10)
        steps.append((model.blocks.copy(), model.process_variance.copy(), [model.loading.copy()], [model.noise]))
        pulse_model.step(model, traces, at)
    traces.count = len(values)
    pulse_model.smooth(model, traces, depth)

    means, _ = smooth(values[:, None], *map(np.array, zip(*steps, strict=True)), *start)
    recent = np.arange(len(values) - depth * HOP, len(values))
    np.testing.assert_allclose(traces.baseline[recent], means[recent, 0], atol=1e-4)
    seen = recent[np.isfinite(values[recent])]
    np.testing.assert_allclose(traces.pulse[seen], means[seen, 2::2].sum(axis=1), atol=1e-4)


def test_the_breath_model_matches_the_textbook_smoother():
    rng, hops, depth = np.random.default_rng(0), 60, 7
    model, sources, steps = blank(breath_model.MODEL), blank(channels.CHANNELS), []
    breath_model.restart(model)
    channels.restart(sources)
    start = model.state.copy(), model.covariance.copy()
    for hop in range(hops):
        sources.latest[:] = np.cos(0.4 * hop + np.arange(channels.COUNT)) + 0.3 * rng.normal(size=channels.COUNT)
        breath_model.predict(model, hop, 18.0 + hop / 20)
        covariance = model.covariance.copy()
        used = channels.COUNT if hop % 4 == 0 else 1
        breath_model.observe(model, hop, sources, 0, used, 0.0, 1.0)
        observations = model.past[hop % breath_model.MEMORY].observations
        noise = np.ones(channels.COUNT)
        for c, seen in enumerate(observations[:used]):  # the noise that it had learnt by then
            noise[c] = seen.variance - seen.loading @ covariance @ seen.loading
            covariance -= seen.variance * np.outer(seen.gain, seen.gain)
        values = np.where(np.arange(channels.COUNT) < used, sources.latest, np.nan)
        loadings = observations["loading"].copy()
        steps.append((values, model.blocks.copy(), model.process_variance.copy(), loadings, noise))
        state, variance = breath_model.estimate(model, hop, min(depth, hop))

    means, covariances = smooth(*map(np.array, zip(*steps, strict=True)), *start)
    assert state == pytest.approx(complex(*means[-1 - depth]))
    assert variance == pytest.approx(covariances[-1 - depth, 0, 0])


def test_the_live_projection_matches_a_search_and_an_svd():
    size, count = denoise.DIMENSION, 1501
    pulse = simulate(count / 40, 40, noise=0.02).values.astype(np.float32)
    state, ring = blank(denoise.DENOISER), np.zeros(2048, np.float32)
    ring[:count] = pulse
    for at in range(count):
        state.usual = 1e6  # no correction is too large
        denoise.step(state, ring, at)

    *past, newest = sliding_window_view(pulse[-denoise.MEMORY :].astype(float), size)
    near = np.array(past)[np.argsort(((past - newest) ** 2).sum(axis=1))[: denoise.NEIGHBOURS]]
    np.testing.assert_allclose(state.centre, near.mean(axis=0))
    leading = np.linalg.svd(near - state.centre)[2][0]
    assert np.linalg.norm(state.basis @ leading) > 0.999
    np.testing.assert_allclose(state.basis @ state.basis.T, np.eye(denoise.DIRECTIONS), atol=1e-6)
    projected = state.centre + state.basis.T @ state.basis @ (newest - state.centre)
    np.testing.assert_allclose(newest + state.correction, projected, atol=1e-6)

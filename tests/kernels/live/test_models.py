"""The live path's two state-space models and its projective filter, against the textbook."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from plethflow.live.breath import lstm, smoother
from plethflow.live.clock import HOP
from plethflow.live.pulse import denoise, oscillators
from plethflow.live.traces import Traces
from plethflow.numerics.kalman import set_rotation
from plethflow.recordings import simulate
from tests.kernels.machine_code import compiled
from tests.reference.kalman import smooth


def rotation(damping, angle):
    set_rotation(block := np.empty((2, 2)), damping, angle)
    return block


def test_the_pulse_model_matches_the_textbook_smoother():
    hops, depth = 12, 6
    values = simulate(hops * HOP / 40, 40, noise=0.2).values
    values[[50, 51, 70]] = np.nan
    model, traces, steps = oscillators.Oscillators.blank(), Traces.blank(), []
    traces.signal[: len(values)] = values
    compiled(oscillators.restart)(model, 0, values[0])
    start = model.state.copy(), model.covariance.astype(float)
    for at in range(len(values)):
        cycles = (70.0 + at // HOP) / 2400
        compiled(oscillators.step)(model, traces, at, 2400 * cycles, False)
        turns = [rotation(1 - oscillators.DAMPING * cycles, 2 * np.pi * k * cycles) for k in range(1, 8)]
        steps.append(([[[1, 1], [0, 1]], *turns], model.process_variance.copy(), [[1, 0] * 8], [model.noise]))
    traces.count = len(values)
    compiled(oscillators.smooth)(model, traces, depth)

    means, _ = smooth(values[:, None], *map(np.array, zip(*steps, strict=True)), *start)
    recent = np.arange(len(values) - depth * HOP, len(values))
    np.testing.assert_allclose(traces.baseline[recent], means[recent, 0], atol=1e-4)
    seen = recent[np.isfinite(values[recent])]
    np.testing.assert_allclose(traces.pulse[seen], means[seen, 2::2].sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("depth", [0, 3, 6, 12])
def test_the_breathing_smoother_matches_the_textbook_on_the_latest_word_for_each_hop(depth):
    rng, hops, final, angle = np.random.default_rng(0), 50, smoother.FINAL, 2 * np.pi * 18 / 300
    state, latest = smoother.Smoother.blank(), {}
    for hop in range(hops):
        outputs = np.zeros(16, np.float32)
        outputs[: final + 1] = np.cos(angle * (hop - np.arange(final + 1))) + 0.2 * rng.normal(size=final + 1)
        outputs[lstm.NOISE : lstm.PRESENCE] = rng.uniform(-3, 0, final + 1)
        latest |= {hop - age: (outputs[age], np.exp(outputs[lstm.NOISE + age])) for age in range(final + 1)}
        compiled(smoother.step)(state, hop, outputs, 18.0, depth)

    values, noise = np.array([latest[hop] for hop in sorted(latest)], float).T[..., None]
    renewed = smoother.renewed(angle)
    model = [rotation(np.sqrt(1 - renewed), angle)], [renewed / 2] * 2, [[1, 0]]
    steps = (np.array([part] * len(values), float) for part in model)
    means, covariances = smooth(values, *steps, smoother.OWN_NOISE * noise, np.zeros(2), np.zeros((2, 2)))
    assert (state.shown.value, state.shown.quadrature) == pytest.approx(means[-1 - depth], abs=1e-5)
    assert (state.final.value, state.final.quadrature) == pytest.approx(means[-1 - final], abs=1e-5)
    shared = (1 - smoother.OWN_NOISE) * noise[-1 - depth, 0]
    assert state.shown.variance == pytest.approx(covariances[-1 - depth, 0, 0] + shared, abs=1e-5)


def test_the_live_projection_matches_a_search_and_an_svd():
    size, count = denoise.DIMENSION, 1501
    pulse = simulate(count / 40, 40, noise=0.02).values.astype(np.float32)
    state, ring = denoise.Denoiser.blank(), np.zeros(2048, np.float32)
    ring[:count] = pulse
    for at in range(count):
        state.usual = 1e6  # no correction is too large
        compiled(denoise.step)(state, ring, at)

    *past, newest = sliding_window_view(pulse[-denoise.MEMORY :].astype(float), size)
    near = np.array(past)[np.argsort(((past - newest) ** 2).sum(axis=1))[: denoise.NEIGHBOURS]]
    np.testing.assert_allclose(state.centre, near.mean(axis=0))
    leading = np.linalg.svd(near - state.centre)[2][0]
    assert np.linalg.norm(state.basis @ leading) > 0.999
    np.testing.assert_allclose(state.basis @ state.basis.T, np.eye(denoise.DIRECTIONS), atol=1e-6)
    projected = state.centre + state.basis.T @ state.basis @ (newest - state.centre)
    np.testing.assert_allclose(newest + state.correction, projected, atol=1e-6)

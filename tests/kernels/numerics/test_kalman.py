import numpy as np
import pytest

from plethflow.numerics import kalman as module
from tests.kernels.machine_code import Compiled
from tests.reference.kalman import smooth

kalman = Compiled(module)


@pytest.mark.parametrize(("oscillators", "channels"), [(1, 1), (3, 1), (2, 3)])
def test_moving_frequencies_gaps_and_channels_match_the_textbook_smoother(oscillators, channels):
    rng = np.random.default_rng(oscillators)
    steps, size = 40, 2 * oscillators
    values = np.where(rng.random((steps, channels)) < 0.2, np.nan, rng.normal(size=(steps, channels)))
    blocks = np.empty((steps, oscillators, 2, 2))
    for block in blocks.reshape(-1, 2, 2):
        kalman.set_rotation(block, rng.uniform(0.8, 1), rng.uniform(0, 3))
    process, noise = rng.uniform(0.1, 1, (steps, size)), rng.uniform(0.1, 1, (steps, channels))
    loadings = rng.normal(size=(steps, channels, size))
    wanted_means, wanted_covariances = smooth(values, blocks, process, loadings, noise, np.zeros(size), np.eye(size))

    mean, covariance, history = np.zeros(size), np.eye(size), []
    for t in range(steps):
        kalman.predict(mean, covariance, blocks[t], process[t])
        seen = []
        for c in np.flatnonzero(np.isfinite(values[t])):
            gain = np.empty(size)
            seen.append((c, gain, *kalman.observe(mean, covariance, loadings[t, c], values[t, c], noise[t, c], gain)))
        kalman.symmetrise(covariance)
        history.append((mean.copy(), covariance.copy(), seen))

    adjoint, information = np.zeros(size), np.zeros((size, size))
    for t in reversed(range(steps)):
        mean, covariance, seen = history[t]
        np.testing.assert_allclose(mean + covariance @ adjoint, wanted_means[t], atol=1e-9)
        found = kalman.smoothed_covariance(covariance, information, 0, size - 1)
        assert found == pytest.approx(wanted_covariances[t, 0, -1], abs=1e-9)
        for c, gain, innovation, variance in reversed(seen):
            surprise = kalman.absorb(adjoint, loadings[t, c], gain, innovation / variance)
            assert surprise * noise[t, c] == pytest.approx(values[t, c] - loadings[t, c] @ wanted_means[t], abs=1e-9)
            kalman.absorb_information(information, loadings[t, c], gain, variance, np.empty(size))
        backwards = blocks[t].transpose(0, 2, 1).copy()
        kalman.transform(adjoint, backwards)
        kalman.sandwich(information, backwards)

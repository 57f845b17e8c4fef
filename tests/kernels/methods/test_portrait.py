import numpy as np
import pytest

from plethflow.methods import phase_portrait
from tests.kernels.methods import signals
from tests.reference import methods as reference


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_coordinates_are_the_left_singular_vectors(offset):
    values = signals.ecg(3) + offset
    matrix = reference.trajectory(values, 30)
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    result = phase_portrait(values, 360)
    assert np.abs(result.coordinates @ left[:, :3]) == pytest.approx(np.eye(3), abs=1e-6)
    assert result.shares[:5] == pytest.approx(singular[:5] / singular.sum(), rel=1e-5)
    assert result.filtered == pytest.approx(
        reference.diagonal_average(reference.projected(matrix, [1, 2, 3])), abs=1e-6
    )


@pytest.mark.parametrize("fibrillating", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_in_noise_they_follow_the_signal_and_its_derivatives(fibrillating, sign):
    clean = sign * signals.ecg(10, fibrillating)
    result = phase_portrait(clean + np.random.default_rng(0).normal(0, 0.02, len(clean)), 360, dimension=11)
    truths = [clean, np.gradient(clean), np.gradient(np.gradient(clean))]
    for coordinate, truth in zip(result.coordinates, truths, strict=True):
        assert np.corrcoef(coordinate, truth[5:-5])[0, 1] > 0.85
    assert np.corrcoef(result.derivatives[2], truths[2])[0, 1] < 0.7


def test_the_portraits_for_comparison():
    angle = 2 * np.pi * np.arange(2000) / 90
    result = phase_portrait(np.sin(angle), 90 / (2 * np.pi))
    assert result.derivatives[:, 2:-2] == pytest.approx(
        np.array([np.sin(angle), np.cos(angle), -np.sin(angle)])[:, 2:-2], abs=0.01
    )
    assert result.delay == 23
    assert phase_portrait(angle, 1, delay=6).delayed[:, 0] == pytest.approx(angle[[0, 6, 12]])

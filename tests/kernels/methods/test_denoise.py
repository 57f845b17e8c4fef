import numpy as np
import pytest

from plethflow.methods import denoise, projective_filter
from plethflow.methods.compiled.neighbours import nearest_vectors
from tests.kernels.methods import signals
from tests.reference import methods as reference

CLEAN = signals.ecg(30)
WHITE = np.random.default_rng(0).normal(size=len(CLEAN))


def reduction(clean, noise, **choices):
    return signals.noise_reduction(lambda values: projective_filter(values, 360, **choices).values, clean, noise)


def test_the_search_finds_the_nearest_vectors():
    vectors, points = reference.trajectory(WHITE[:200], 9), np.array([0, 1, 50, 191])
    members, distances = np.empty((4, 12), np.int64), np.empty((4, 12))
    nearest_vectors(WHITE[:200], 9, points, members, distances)
    expected = ((vectors[points, None] - vectors) ** 2).sum(axis=2)
    assert np.array_equal(members, expected.argsort(axis=1)[:, :12])
    assert distances == pytest.approx(np.sort(expected, axis=1)[:, :12], abs=1e-9)


@pytest.mark.parametrize(
    "choices",
    [
        {"dimension": 8, "neighbours": 20, "directions": 3, "penalty": 100},
        {"dimension": 24, "neighbours": 12, "directions": 1, "penalty": 1},
        {"dimension": 8, "neighbours": 300, "directions": 2, "penalty": 2, "radius": 1.0},
    ],
)
def test_the_nearest_form_is_equations_1_to_5(choices):
    values = 3 + np.sin(np.arange(300) / 3) + 0.2 * WHITE[:300]
    result = projective_filter(values, 1, neighbourhoods="nearest", density_weighting=False, step=1, **choices)
    assert result.values == pytest.approx(reference.nearest_projection(values, **choices))


@pytest.mark.parametrize("neighbourhoods", ["kmeans", "nearest"])
def test_white_noise_falls_and_results_repeat(neighbourhoods):
    first, second = (reduction(CLEAN, WHITE, neighbourhoods=neighbourhoods) for _ in range(2))
    assert first == second > 3.5


@pytest.mark.parametrize("neighbourhoods", ["kmeans", "nearest"])
def test_density_weighting_helps_on_bursts(neighbourhoods):
    noise = signals.muscle_bursts(len(CLEAN))
    plain, weighted = (reduction(CLEAN, noise, neighbourhoods=neighbourhoods, density_weighting=on) for on in (0, 1))
    assert weighted > max(3, 1.2 * plain)


def test_a_clean_signal_is_kept():
    assert np.std(projective_filter(CLEAN, 360).values - CLEAN) < 0.1 * CLEAN.std()


def test_blocks_join_without_a_seam(monkeypatch):
    monkeypatch.setattr(denoise, "BLOCK", 6000)
    shares = []
    error = projective_filter(CLEAN + 0.05 * WHITE, 360, progress=shares.append).values - CLEAN
    assert shares == pytest.approx([0.5, 1], abs=0.01)
    assert error[5200:5600].std() < 0.025


def test_recorded_muscle_noise():
    folder = signals.data_folder()
    assert reduction(signals.recorded_ecg(folder, "210"), signals.recorded_ecg(folder, "muscle", 5)) > 3

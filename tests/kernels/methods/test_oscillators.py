import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

from plethflow.methods import decompose_oscillators
from plethflow.methods.compiled.likelihood import Model, empty_trace
from plethflow.methods.oscillator_search import smooth, spectra
from plethflow.methods.phase_intervals import phase_intervals
from tests.kernels.methods import signals
from tests.reference.methods import oscillator_posterior


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


def slopes(function, model, name):
    field = getattr(model, name)
    nudges = 1e-6 * np.eye(field.size).reshape(-1, *field.shape)
    ends = [[function(model._replace(**{name: field + sign * nudge})) for sign in (1, -1)] for nudge in nudges]
    return np.array([(up - down) / 2e-6 for up, down in ends])


@pytest.mark.parametrize("channels", [1, 3])
def test_likelihood_gradient_and_smoother_match_the_joint_gaussian(channels):
    rng = np.random.default_rng(channels)
    values = np.where(rng.random((25, channels)) < 0.2, np.nan, rng.normal(size=(25, channels)))
    model = Model(*np.array([[0.4, 2.0], [0.95, 0.6], [0.2, 0.5]]), rng.normal(size=(channels, 4)), np.array([0.3]))
    trace, spreads = empty_trace(values, 2), np.empty((25, 2, 2, 2))
    log_likelihood, gradient = smooth(values, model, trace, spreads)
    expected, means, covariances = oscillator_posterior(values, *model)
    assert log_likelihood == pytest.approx(expected)
    assert trace.means == pytest.approx(means)
    assert spreads == pytest.approx(np.stack([covariances[:, :2, :2], covariances[:, 2:, 2:]], axis=1))
    for name in set(Model._fields) - ({"loadings"} if channels == 1 else set()):
        numeric = slopes(lambda nudged: oscillator_posterior(values, *nudged)[0], model, name)
        assert getattr(gradient, name).ravel() == pytest.approx(numeric, rel=1e-4, abs=1e-6), name


def test_the_spectrum_holds_the_variance_and_has_the_right_slopes():
    model, angles = Model(np.array([0.7]), np.array([0.9]), *[np.ones(1)] * 3), np.linspace(0, np.pi, 500)
    shape, *derivatives = spectra(model, angles)
    assert np.trapezoid(shape[0], angles) / np.pi == pytest.approx(1 / (1 - 0.9**2))
    for name, derivative in zip(("angle", "damping"), derivatives, strict=True):
        assert derivative == pytest.approx(slopes(lambda m: spectra(m, angles)[0][0], model, name), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("mean", [(0.1, 0.2), (-2, 0.5), (-30, -0.1)])
def test_a_phase_interval_leaves_the_same_probability_on_each_side(mean):
    covariance = np.array([[1.0, 0.6], [0.6, 2.0]])
    phase, low, high = phase_intervals(np.array([mean], float), covariance[None], 0.8)
    x, y = np.random.default_rng(0).multivariate_normal(mean, covariance, 100_000).T
    assert phase == pytest.approx(np.arctan2(mean[1], mean[0]))
    for start, end in ((low, phase), (phase, high)):
        assert ((np.arctan2(y, x) - start) % (2 * np.pi) < end - start).mean() == pytest.approx(0.4, abs=0.01)


def test_the_slides_simulation_gives_three_oscillators_and_better_phases_than_hilbert():
    values, phases = signals.three_oscillators()
    shares = []
    result = decompose_oscillators(values, 200, max_count=4, progress=shares.append)
    assert [found.frequency for found in result.oscillators] == pytest.approx([25, 50, 75], abs=0.5)
    assert result.abic[2] == pytest.approx(-2 * result.log_likelihood + 2 * (3 * 3 + 1))
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) > 4
    for found, truth, band in zip(result.oscillators, phases, [(20, 30), (40, 60), (60, 90)], strict=True):
        classic = np.angle(hilbert(sosfiltfilt(butter(4, band, "band", fs=200, output="sos"), values)))
        assert np.mean(wrapped(found.phase - truth) ** 2) < np.mean(wrapped(classic - truth) ** 2)
        assert 0.88 < np.mean((truth - found.phase_low) % (2 * np.pi) < found.phase_high - found.phase_low) < 0.995


def test_bic_leaves_out_a_faint_oscillator_that_abic_admits():
    values = signals.three_oscillators(seed=3)[0]
    published, strict = (decompose_oscillators(values, 200, max_count=4, criterion=name) for name in ("abic", "bic"))
    assert (len(published.oscillators), len(strict.oscillators)) == (4, 3)
    assert strict.bic[2] == pytest.approx(-2 * strict.log_likelihood + 10 * np.log(1000))


def test_phase_resets_show_as_steps():
    values, truth = signals.phase_resets(at=(250, 500, 750))
    slow, quick = decompose_oscillators(values, 200, count=2).oscillators
    assert (slow.frequency, quick.frequency) == pytest.approx((10, 30), abs=0.5)
    assert np.median(np.abs(wrapped(slow.phase - truth))) < 0.15
    steps = np.abs(wrapped(slow.phase[10:] - slow.phase[:-10] - np.pi)) > 1  # ten samples are half a turn
    assert set(np.round((np.flatnonzero(steps) + 5) / 25) * 25) == {250, 500, 750}


def test_ripples_are_found_on_a_much_larger_wave():
    values, bursts = signals.ripples()
    slow, quick = decompose_oscillators(values, 1000, count=2).oscillators
    assert (slow.frequency, quick.frequency) == pytest.approx((8, 120), abs=1)
    assert np.corrcoef(quick.signal, bursts)[0, 1] > 0.98


def test_a_gap_is_bridged_with_wider_uncertainty():
    whole = np.cos(0.3 * np.arange(600) + np.random.default_rng(0).normal(0, 0.03, 600).cumsum())
    values = whole + np.random.default_rng(1).normal(0, 0.1, 600)
    values[300:330] = np.nan
    found = decompose_oscillators(values, 1, count=1).oscillators[0]
    assert np.abs(found.signal - whole)[300:330].max() < 0.3
    assert found.signal_sd[315] > 1.5 * found.signal_sd[150]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, lambda rows: pd.DataFrame(rows.T)])
def test_channels_give_loadings_and_delays(form):
    _, phases = signals.three_oscillators(600)
    first, second = np.cos(phases[0]) + np.cos(phases[1]), 0.5 * np.cos(phases[0] - 0.6) + 2 * np.cos(phases[1] + 1)
    values = np.array([first + 7, second]) + np.random.default_rng(0).normal(0, 0.1, (2, 600))
    values[1, 100:150] = np.nan
    result = decompose_oscillators(form(values), 200, count=2)
    for found, size, angle in zip(result.oscillators, (0.5, 2), (0.6, -1), strict=True):
        assert found.loadings == pytest.approx(
            np.array([[1, 0], [size * np.cos(angle), size * np.sin(angle)]]), abs=0.05
        )
        assert found.delays[1] == pytest.approx(angle / (2 * np.pi * found.frequency), rel=0.15)
    angle, damping, variance = np.array(
        [(o.frequency * np.pi / 100, o.damping, o.variance) for o in result.oscillators]
    ).T
    model = Model(
        angle.copy(),
        damping.copy(),
        variance.copy(),
        np.hstack([o.loadings for o in result.oscillators]),
        np.array([result.noise_variance]),
    )
    data = np.ascontiguousarray(values.T - result.mean)
    assert smooth(data, model, empty_trace(data, 2), np.empty((0, 2, 2, 2)))[0] == pytest.approx(result.log_likelihood)


def test_a_tone_without_noise():
    values = np.sin(0.5 * np.arange(300))
    found = decompose_oscillators(values, 2 * np.pi, count=1).oscillators[0]
    assert found.frequency == pytest.approx(0.5, abs=1e-3)
    assert found.signal == pytest.approx(values, abs=0.02)


def test_the_lynx():
    result = decompose_oscillators(signals.log_lynx(signals.data_folder()), 1)
    assert [1 / found.frequency for found in result.oscillators] == pytest.approx([28.3, 9.77, 5.01, 3.35], rel=0.01)
    assert result.log_likelihood == pytest.approx(-70.194, abs=0.01)
    assert np.abs(wrapped(np.diff(result.oscillators[2].phase) - 2 * np.pi / 5)).argmax() + 1821 in range(1848, 1854)


def test_the_southern_sunspots_follow_the_northern():
    found = decompose_oscillators(signals.log_sunspots(signals.data_folder()), 12).oscillators
    cycle = max(found, key=lambda oscillator: oscillator.signal.var())
    assert 1 / cycle.frequency == pytest.approx(11.76, abs=0.2)
    assert [*cycle.loadings[1], cycle.delays[1]] == pytest.approx([0.82, 0.32, 0.69], abs=0.03)


def test_it_warns_when_it_chose_the_largest_count_tried():
    steps = np.arange(300)
    values = np.sin(0.3 * steps) + np.sin(1.7 * steps) + 0.1 * np.random.default_rng(0).normal(size=300)
    (warning,) = decompose_oscillators(values, 1, max_count=2, criterion="bic").warnings
    assert "chose 2, the largest count tried" in warning and "max_count" in warning
    assert not decompose_oscillators(values, 1, max_count=3, criterion="bic").warnings
    assert not decompose_oscillators(values, 1, count=2).warnings

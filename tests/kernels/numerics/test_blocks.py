"""The compiled building blocks, each against plain NumPy."""

from functools import partial

import numpy as np
import pytest

from plethflow.compiler.jit import inline
from plethflow.numerics import (
    embedding,
    multichannel_svd,
    resampler,
    ring,
    shortlist,
    sliding_svd,
    spectrum,
    statistics,
    tracker,
)
from tests.kernels.machine_code import compiled

NOISE = np.random.default_rng(0).normal(size=4096)


def test_a_ring_keeps_the_latest_entries():
    entries = np.zeros(ring.capacity(20))
    for position, value in enumerate(NOISE[:100]):
        compiled(ring.put)(entries, position, value)
    assert [compiled(ring.get)(entries, position) for position in range(80, 100)] == NOISE[80:100].tolist()
    assert compiled(ring.mean)(entries, 85, 99) == pytest.approx(NOISE[85:99].mean())


def resampling(stretch):
    resampler.prepare(shape := resampler.Resampler.blank(), stretch)
    return partial(compiled(resampler.resample), shape, resampler.taps_for(stretch)), shape


@pytest.mark.parametrize("stretch", [1.0, 1.5625, 3.125, 25.0])
def test_resampling_is_a_windowed_sinc_that_skips_missing_samples(stretch):
    samples = NOISE.copy()
    samples[1990] = np.nan
    resample, shape = resampling(stretch)
    for position in np.linspace(2000, 2100, 13):
        distance = (np.arange(len(samples)) - position) / stretch
        near = (abs(distance) <= resampler.REACH) & np.isfinite(samples)
        weights = np.sinc(distance[near]) * np.i0(5 * np.sqrt(1 - (distance[near] / resampler.REACH) ** 2))
        wanted = weights @ samples[near] / weights.sum()
        assert resample(samples, position) == pytest.approx(wanted, abs=0.01)
        assert np.flatnonzero(near).max() == resampler.last_needed(shape, position)
    samples[1900:2000] = np.nan
    assert np.isnan(resample(samples, 1980.0))
    assert resample(np.roll(NOISE, 2000), 2001.3) == pytest.approx(resample(NOISE, 1.3))  # across the ring's end


@pytest.mark.parametrize(("hertz", "gain"), [(0, 1), (3, 1), (11, 1), (30, 0), (50, 0)])
def test_resampling_to_40_hz_keeps_the_pulse_band_and_stops_what_would_fold(hertz, gain):
    wave, times = np.cos(2 * np.pi * hertz * np.arange(4096) / 125), np.arange(100, 200) / 40
    found = [resampling(125 / 40)[0](wave, time * 125) for time in times]
    np.testing.assert_allclose(found, gain * np.cos(2 * np.pi * hertz * times), atol=0.01)


def test_interpolation_finds_a_wave_between_its_samples():
    wave, positions = np.sin(1.5 * np.arange(64)).astype(np.float32), np.linspace(12, 50, 97)
    found = [compiled(resampler.interpolate)(wave, int(at) - resampler.BEHIND, at % 1) for at in positions]
    np.testing.assert_allclose(found, np.sin(1.5 * positions), atol=0.01)


@inline
def feed(svd, values):
    for value in values:
        sliding_svd.push(svd, value)


@pytest.mark.parametrize("delay", [1, 3])
def test_the_sliding_svd_matches_a_fresh_one_even_after_days_and_a_huge_spike(delay):
    dimension, window, count = 8, 100, 10_000_037  # three days at the working rate
    values = np.resize(3 * np.sin(0.5 * np.arange(4096)) + np.sin(1.7 * np.arange(4096)) + 0.1 * NOISE, count)
    values[1000] = 1e15
    svd = np.zeros(1, sliding_svd.sized(dimension, 4, window, 3))[0]
    sliding_svd.prepare(svd, window)
    compiled(feed)(svd, values[:-50])
    svd.delay = delay
    compiled(feed)(svd, values[-50:])
    compiled(sliding_svd.refine)(svd, 400)

    trajectory = values[np.arange(count - window, count)[:, None] - delay * np.arange(dimension)]
    _, singular, vectors = np.linalg.svd(trajectory)
    np.testing.assert_allclose(svd.covariance, trajectory.T @ trajectory, atol=1e-9)
    np.testing.assert_allclose(svd.shares, singular[:4] ** 2 / (singular**2).sum(), atol=1e-4)
    np.testing.assert_allclose(svd.basis.T @ svd.basis, vectors[:4].T @ vectors[:4], atol=1e-4)
    assert svd.power == pytest.approx(np.mean(trajectory**2))
    assert compiled(sliding_svd.apply)(svd, vectors[0], 2) == pytest.approx(trajectory[-3] @ vectors[0])
    compiled(sliding_svd.lay_out)(svd, line := sliding_svd.Line.blank().samples, 7)
    assert compiled(sliding_svd.lag_product)(line, window, 7) == pytest.approx(values[-100:] @ values[-107:-7])


def test_the_multichannel_svd_converges_on_that_of_the_trajectory_matrix():
    delay, delays, window = 3, 8, 96
    time = np.arange(128)
    channels = np.float32([np.sin(0.4 * time + k) + 0.5 * np.sin(1.1 * time - 2 * k) for k in range(4)])
    channels += 0.1 * NOISE[:512].reshape(4, 128)
    left, right, singular = (np.zeros(shape, np.float32) for shape in [(4, window), (4, 4 * delays), 4])
    for _ in range(200):
        compiled(multichannel_svd.refine)(channels, delay, window, left, right, singular)
    trajectory = (
        channels[:, np.arange(window)[:, None] + delay * np.arange(delays)].transpose(1, 0, 2).reshape(window, -1)
    )
    columns, values, rows = np.linalg.svd(trajectory)
    np.testing.assert_allclose(singular, values[:4], rtol=0.01)
    np.testing.assert_allclose(right.T @ right, rows[:4].T @ rows[:4], atol=0.005)
    np.testing.assert_allclose(left.T @ left, columns[:, :4] @ columns[:, :4].T, atol=0.005)


@pytest.mark.parametrize("count", [1, 2, 11, 12])
def test_the_median(count):
    assert compiled(statistics.median)(NOISE[:20].copy(), count) == np.median(NOISE[:count])


def test_projection_taps_and_the_singular_value_fraction():
    _, singular, vectors = np.linalg.svd(NOISE[:70].reshape(10, 7))
    taps, powers = np.empty(7), singular**2
    compiled(embedding.projection_taps)(vectors[:3].copy(), 2, taps)
    np.testing.assert_allclose(taps, (vectors[:3].T @ vectors[:3])[2])
    fraction = embedding.singular_value_fraction(powers[:2].sum() / powers.sum(), 7, 2)
    assert fraction == pytest.approx(1 - powers[2:].mean() / powers.mean())


def test_the_power_spectrum_is_the_fourier_transforms():
    samples, frequencies = NOISE[:160].astype(np.float32), np.geomspace(0.01, 0.49, 87)
    power = np.empty(87, np.float32)
    compiled(spectrum.power_spectrum)(samples, spectrum.coefficients(frequencies), power)
    transform = np.exp(-2j * np.pi * frequencies[:, None] * np.arange(160)) @ samples
    np.testing.assert_allclose(power, abs(transform) ** 2, rtol=0.005, atol=0.01)


def test_the_tracker_is_a_hidden_markov_filter():
    cells, drift, leap = 20, 0.3, 1e-3
    moves = np.full((cells, cells), leap)
    for k in range(cells):
        for step in range(-2, 3):
            moves[k, np.clip(k + step, 0, cells - 1)] += [1, drift, drift**3][abs(step)]
    belief, rates = np.zeros(cells), np.arange(cells, dtype=float)
    compiled(tracker.seed)(belief, rates, 6.5, 2.0)
    wanted = belief.copy()
    for evidence in NOISE[: 30 * cells].reshape(30, cells):
        wanted = moves @ wanted * np.exp(evidence)
        wanted /= wanted.sum()
        compiled(tracker.update)(belief, evidence.copy(), drift, leap)
        np.testing.assert_allclose(belief, wanted, rtol=1e-5)
    near = abs(rates - wanted.argmax()) <= tracker.PEAK_REACH
    peak = wanted.argmax(), np.average(rates[near], weights=wanted[near]), wanted[near].sum()
    assert compiled(tracker.peak)(belief, rates) == pytest.approx(peak, rel=1e-5)


def test_the_shortlist_is_the_start_of_a_sort():
    distances, members = np.full(5, np.inf), np.zeros(5, np.int64)
    for member, distance in enumerate(NOISE[:200]):
        if distance < distances[-1]:
            compiled(shortlist.insert)(distances, members, distance, member)
    assert members.tolist() == np.argsort(NOISE[:200])[:5].tolist()

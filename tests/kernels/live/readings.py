"""Ways to look at a Result that the live tests share."""

from types import SimpleNamespace

import numpy as np

from plethflow import Separator
from plethflow.live.result import SIGNALS


def column(result, name, start=0.0, stop=np.inf):
    """One field of the vitals between two times, with NaN for a blank."""
    values = [getattr(entry, name) for entry in result.vitals if start <= entry.index / result.sample_rate < stop]
    assert values
    return np.array(values, dtype=object if name == "status" else float)


def assert_rate(result, name, truth, start, stop=np.inf, within=0.1):
    """The rate is shown in every second of the stretch, and is right."""
    np.testing.assert_allclose(column(result, name, start, stop), truth, rtol=within, err_msg=name)


def assert_same(got, wanted):
    for name in SIGNALS:
        np.testing.assert_array_equal(getattr(got, name), getattr(wanted, name), err_msg=name)
    np.testing.assert_array_equal(got.beat_intervals, wanted.beat_intervals)
    assert got.breaths.tolist() == wanted.breaths.tolist()
    assert (got.index, got.beats.tolist(), got.vitals) == (wanted.index, wanted.beats.tolist(), wanted.vitals)


def beat_offsets(result, truth, start):
    """Seconds from each true peak after `start` to its beat. Fails if there is not exactly one beat for each."""
    rate = result.sample_rate
    truth = truth[(truth > start * rate) & (truth < len(result) - 2 * rate)]
    found = result.beats[(result.beats > truth[0] - 0.12 * rate) & (result.beats < truth[-1] + 0.12 * rate)]
    assert len(found) == len(truth)
    return (found - truth) / rate


def spectral_windows(values):
    """What the pulse's spectrum is taken of in each second but the first two, for a signal at 40 Hz."""
    separator, windows = Separator(40), []
    for second in values.reshape(-1, 40):
        separator.push(second)
        windows.append(separator._state.core.frequency.window.copy())
    return np.array(windows[2:])


def pulse_network_steps(values):
    """For a signal at 40 Hz: the features of each upstroke and of each second, and each second's rate and quality."""
    separator, upstrokes, seconds = Separator(40), [], {}
    for hop in values.reshape(-1, 8):
        separator.push(hop)
        found, network = separator._state.heartbeats.upstrokes, separator._state.heartbeats.rate_network
        upstrokes += [found.rows[number % 4].copy() for number in range(len(upstrokes), found.count)]
        seconds[network.seconds] = network.features.copy(), network.rate, network.quality
    features, rates, qualities = map(np.array, zip(*(seconds[n] for n in seconds if n), strict=True))
    return SimpleNamespace(upstrokes=np.array(upstrokes), seconds=features, rates=rates, qualities=qualities)


def decibels(wave, truth):
    return 10 * np.log10(np.mean(truth**2) / np.mean((wave - truth) ** 2))

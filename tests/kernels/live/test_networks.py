"""The learned stages as compiled, with the shipped weights, against plain NumPy."""

import numpy as np
import pytest
from scipy.special import expit, softmax

from plethflow import Separator
from plethflow.live.breath import channels, filter_bank, lstm, rate_head, spectral_network, weights
from plethflow.live.breath.filter_bank import FilterBank
from plethflow.live.clock import HOP
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.live.readings import BreathReading
from plethflow.numerics import layers
from plethflow.recordings import simulate
from tests.kernels.live.readings import spectral_windows
from tests.kernels.machine_code import compiled
from tests.reference import networks


@pytest.fixture(scope="module")
def rows():
    separator, found = Separator(40), []
    for hop in simulate(70, 40, patient="awake", respiration_rate=16, seed=1).values.reshape(-1, HOP):
        separator.push(hop)
        found.append(separator._state.breathing.channels.row.copy())
    return np.array([row for row in found if row[channels.USABLE]])


def test_the_breathing_network_and_its_rate_head(rows):
    shipped, resonators, network, recurrent = (
        layers.shipped(weights.BreathWeights, weights.FILE),
        FilterBank.blank(),
        spectral_network.SpectralNetwork.blank(),
        lstm.Lstm.blank(),
    )
    head, reading = rate_head.RateHead.blank(), BreathReading.blank()
    rate_head.prepare(head)
    outputs, logits = networks.breathing(shipped, rows)
    for hop, row in enumerate(rows):
        compiled(filter_bank.step)(resonators, row)
        if hop % spectral_network.UPDATE_HOPS == 0:
            compiled(spectral_network.update)(network, resonators, row, shipped)
            compiled(lstm.take_context)(recurrent, network, shipped)
        compiled(lstm.step)(recurrent, network, resonators, row, shipped)
        np.testing.assert_allclose(recurrent.outputs, outputs[hop], atol=0.02)
        compiled(rate_head.take)(head, float(outputs[hop, 6]))
        if hop % 5 == 4:
            compiled(rate_head.decide)(head, network, recurrent, row, 16 / 60, shipped, reading)

    newest = logits[len(rows) // 5 * 5 - 1]
    near = abs(np.arange(filter_bank.BINS) - newest.argmax()) <= 2
    own = np.exp(np.average(filter_bank.LOG_RATES[near], weights=softmax(newest)[near]))
    assert head.rate == pytest.approx(own, rel=1e-3)
    assert own * np.exp(rate_head.FARTHEST * head.features[:3]) == pytest.approx(16, rel=1e-3)
    final, count = networks.head(shipped, head.features), weights.CANDIDATES
    pull = softmax(final[: count + 1])[:count] @ head.features[:count]
    assert reading.rate == pytest.approx(own * np.exp(rate_head.FARTHEST * pull), rel=1e-3)
    assert reading.quality == pytest.approx(expit(final[count + 1]), abs=1e-3)


def test_the_channels_follow_what_they_are_named_for():
    """Beats of one shape, whose height swings at one rate, whose timing at a second, and whose level at a third."""
    time = np.arange(6000) / 40
    height, timing, level = (np.sin(2 * np.pi * rate / 60 * time) for rate in (9, 14, 21))
    angle = 2 * np.pi * np.cumsum(1.3 * (1 + 0.04 * timing)) / 40
    values = (1 + 0.15 * height) * (np.sin(angle) + 0.4 * np.sin(2 * angle)) + 0.15 * level
    separator, found = Separator(40), []
    for hop in values.reshape(-1, HOP):
        separator.push(hop)
        found.append(separator._state.breathing.channels.row.copy())
    strongest = abs(np.fft.rfft(found[-600:], axis=0))[1:].argmax(axis=0) / 2 + 0.5
    assert strongest[[channels.RISE, channels.INTERVAL, channels.LEVEL, channels.BASELINE]].tolist() == [9, 14, 21, 21]


def test_the_gait_network():
    windows = spectral_windows(simulate(70, 40, patient="running", seed=2).values)
    shipped, state, found = layers.shipped(gait_weights.GaitWeights, gait_weights.FILE), movement.Movement.blank(), []
    movement.prepare(state)
    for window in windows:
        compiled(movement.assess)(state, window, shipped)
        found.append((state.reading.rate, state.reading.quality))
    wanted, start = networks.pulse_lines(shipped, windows), movement.WARM_UP_SECONDS
    np.testing.assert_allclose(np.array(found)[start:], wanted[start:, [0, 2]], atol=0.05)

"""The learned stages as compiled, with the shipped weights, against plain NumPy."""

import numpy as np
import pytest
from scipy.special import expit, softmax

from plethflow import Separator
from plethflow.compiled import layers
from plethflow.live.breath import bank, channels, look, memory, verdict, weights
from plethflow.live.breath.bank import Bank
from plethflow.live.clock import HOP
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.live.readings import BreathReading
from plethflow.recordings import simulate
from tests.kernels.compiling import compiled
from tests.reference import networks


@pytest.fixture(scope="module")
def rows():
    separator, found = Separator(40), []
    for hop in simulate(70, 40, patient="awake", respiration_rate=16, seed=1).values.reshape(-1, HOP):
        separator.push(hop)
        found.append(separator._state.channels.row.copy())
    return np.array([row for row in found if row[channels.USABLE]])


def test_the_breathing_network_and_its_verdict(rows):
    shipped, resonators, looking, remembering = (
        layers.shipped(weights.Weights, weights.FILE),
        Bank.blank(),
        look.Look.blank(),
        memory.Memory.blank(),
    )
    deciding, reading = verdict.Verdict.blank(), BreathReading.blank()
    verdict.prepare(deciding)
    said, votes = networks.breathing(shipped, rows)
    for hop, row in enumerate(rows):
        compiled(memory.resonate)(resonators, row)
        if hop % look.EVERY == 0:
            compiled(look.renew)(looking, resonators, row, shipped)
            compiled(memory.attend)(remembering, looking, shipped)
        compiled(memory.step)(remembering, looking, resonators, row, shipped)
        np.testing.assert_allclose(remembering.said, said[hop], atol=0.02)
        compiled(verdict.take)(deciding, float(said[hop, 6]))
        if hop % 5 == 4:
            compiled(verdict.decide)(deciding, looking, remembering, row, 16 / 60, shipped, reading)

    newest = votes[len(rows) // 5 * 5 - 1]
    near = abs(np.arange(bank.BINS) - newest.argmax()) <= 2
    own = np.exp(np.average(bank.LOG_RATES[near], weights=softmax(newest)[near]))
    assert deciding.rate == pytest.approx(own, rel=1e-3)
    assert own * np.exp(verdict.FARTHEST * deciding.clues[:3]) == pytest.approx(16, rel=1e-3)
    final, count = networks.verdict(shipped, deciding.clues), weights.CANDIDATES
    pull = softmax(final[: count + 1])[:count] @ deciding.clues[:count]
    assert reading.rate == pytest.approx(own * np.exp(verdict.FARTHEST * pull), rel=1e-3)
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
        found.append(separator._state.channels.row.copy())
    strongest = abs(np.fft.rfft(found[-600:], axis=0))[1:].argmax(axis=0) / 2 + 0.5
    assert strongest[[channels.RISE, channels.INTERVAL, channels.LEVEL, channels.BASELINE]].tolist() == [9, 14, 21, 21]


def test_the_gait_network():
    separator, windows, shipped = Separator(40), [], layers.shipped(gait_weights.GaitWeights, gait_weights.FILE)
    for second in simulate(70, 40, patient="running", seed=2).values.reshape(-1, 40):
        separator.push(second)
        windows.append(separator._state.core.frequency.window.copy())
    windows, state, found = np.array(windows[2:]), movement.Movement.blank(), []
    movement.prepare(state)
    for window in windows:
        compiled(movement.assess)(state, window, shipped)
        found.append((state.reading.rate, state.reading.quality))
    wanted, start = networks.pulse_lines(shipped, windows), movement.WARM_UP_SECONDS
    np.testing.assert_allclose(np.array(found)[start:], wanted[start:, [0, 2]], atol=0.05)

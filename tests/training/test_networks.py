"""Each network as it is trained, in PyTorch, against the plain NumPy to which the compiled one is held."""

import numpy as np
import pytest

from plethflow import Settings
from plethflow.live.breath import filter_bank, row, spectral_network, weights
from plethflow.live.motion import lines
from plethflow.live.motion import weights as gait_weights
from plethflow.live.pulse import weights as pulse_weights
from plethflow.numerics.layers import shipped
from plethflow.recordings import simulate
from tests.kernels.live.readings import pulse_network_steps, spectral_windows
from tests.kernels.machine_code import compiled
from tests.reference import networks, pulse

torch = pytest.importorskip("torch", reason='needs the extra "train"')

from training import layers  # noqa: E402
from training.breathing import ablations, taps  # noqa: E402
from training.breathing import network as breathing  # noqa: E402
from training.gait import network as gait  # noqa: E402
from training.pulse import network as pulse_network  # noqa: E402


def test_the_pulse_networks():
    steps = pulse_network_steps(simulate(40, 40, patient="fibrillating", pulse_rate=100, seed=3).values)
    p = layers.as_parameters(learnt := shipped(pulse_weights.PulseWeights, pulse_weights.FILE))
    upstrokes, seconds = torch.from_numpy(steps.upstrokes[None]), torch.from_numpy(steps.seconds[None])
    wanted = pulse.recurrent(learnt, "beat", steps.upstrokes)
    np.testing.assert_allclose(pulse_network.run(p, "beat", upstrokes)[0].detach(), wanted, atol=0.01)
    rates = pulse_network.blended_rate(pulse_network.run(p, "rate", seconds), seconds)
    np.testing.assert_allclose(rates[0].detach(), pulse.rates(learnt, steps.seconds)[0], rtol=0.002)


def test_the_breathing_network():
    rows = taps.channel_rows(simulate(70, 40, patient="awake", respiration_rate=16, seed=1).values, Settings(40))
    rows, learnt = rows[rows[:, row.USABLE] > 0][:300], shipped(weights.BreathWeights, weights.FILE)
    p = layers.as_parameters(learnt)
    found, (outputs, logits) = breathing.run(p, rows[None]), networks.breathing(learnt, rows)
    np.testing.assert_allclose(found.lstm[0].detach(), outputs, atol=0.02)
    rates = found.hidden @ p["rate"] + found.logits.repeat_interleave(spectral_network.UPDATE_HOPS, 1)
    np.testing.assert_allclose(rates[0].detach(), logits, atol=0.05)
    features = np.random.default_rng(0).normal(size=weights.HEAD_INPUTS).astype(np.float32)
    np.testing.assert_allclose(layers.head(p, torch.from_numpy(features)), networks.head(learnt, features), atol=1e-4)


def test_weights_without_the_svd_hear_nothing_of_it():
    rows = taps.channel_rows(simulate(50, 40, patient="awake", seed=1).values, Settings(40))
    without = np.where(np.arange(row.WIDTH) < row.STRENGTHS, rows, 0)
    p = layers.as_parameters(shipped(weights.BreathWeights, weights.FILE))

    def verdict(given):
        features, _ = taps.head_features(given, layers.as_struct(weights.BreathWeights, p))
        return layers.head(p, torch.from_numpy(features))

    assert not torch.equal(verdict(rows), verdict(without))
    ablations.ignore(p, "svd")
    assert torch.equal(verdict(rows), verdict(without))


def test_the_harmonic_convolutions_own_gradient_is_the_true_one():
    chance, units = torch.Generator().manual_seed(0), 2
    shapes = (1, 2, filter_bank.BINS, units), (len(spectral_network.SHIFTS), units, units)
    given = [torch.randn(shape, generator=chance, dtype=torch.float64, requires_grad=True) for shape in shapes]
    assert torch.autograd.gradcheck(breathing.HarmonicConvolution.apply, given, fast_mode=True)


def test_the_gait_network():
    windows = spectral_windows(simulate(70, 40, patient="running", seed=2).values)
    learnt, measured, heights = shipped(gait_weights.GaitWeights, gait_weights.FILE), lines.Lines.blank(), []
    for window in windows:
        compiled(lines.measure)(measured, window)
        heights.append(measured.heights[lines.NOW].copy())
    _, rate, outputs = gait.run(layers.as_parameters(learnt), np.array([heights]))
    found = torch.column_stack([rate[0], outputs[0, :, :2].sigmoid()])
    np.testing.assert_allclose(found, networks.pulse_lines(learnt, windows), atol=0.05)


def test_an_aged_excerpt_goes_on_as_after_so_many_laps_and_the_other_as_it_is():
    torch.manual_seed(0)
    inputs, gates = torch.randn(2, 12, 3), (torch.randn(3 + 4, 16), torch.randn(16))
    aged, lapped = layers.aged_lstm(inputs, *gates, 5, 2), torch.cat([inputs, inputs[:, 5:], inputs[:, 5:]], 1)
    torch.testing.assert_close(aged[0, 5:], layers.lstm(lapped, *gates)[0, -7:])
    torch.testing.assert_close(aged[1], layers.lstm(inputs, *gates)[1])

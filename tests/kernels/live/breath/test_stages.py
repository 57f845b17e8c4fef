"""The breathing's stages as compiled, with the shipped weights, against plain NumPy."""

import numpy as np
import pytest
from scipy.special import expit, softmax

from plethflow import Separator
from plethflow.live.breath import filling, filter_bank, lstm, outline, rate_head, spectral_network, weights, witness
from plethflow.live.breath import row as columns
from plethflow.live.breath.filter_bank import FilterBank
from plethflow.live.clock import HOP
from plethflow.live.readings import BreathReading
from plethflow.live.traces import Traces
from plethflow.numerics import layers
from plethflow.recordings import simulate
from tests.kernels.machine_code import compiled
from tests.reference import networks


@pytest.fixture(scope="module")
def rows():
    separator, found = Separator(40), []
    for hop in simulate(70, 40, patient="awake", respiration_rate=16, seed=1).values.reshape(-1, HOP):
        separator.push(hop)
        found.append(separator._state.breathing.channels.row.copy())
    return np.array([row for row in found if row[columns.USABLE]])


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
        compiled(rate_head.take)(head, float(outputs[hop, 6]), 0.0)
        if hop % 5 == 4:
            compiled(rate_head.decide)(head, network, recurrent, row, 16 / 60, shipped, reading)

    newest = logits[len(rows) // 5 * 5 - 1]
    near = abs(np.arange(filter_bank.BINS) - newest.argmax()) <= 2
    own = np.exp(np.average(filter_bank.LOG_RATES[near], weights=softmax(newest)[near]))
    assert head.rate == pytest.approx(own, rel=1e-3)
    assert own * np.exp(rate_head.FARTHEST * head.features[:3]) == pytest.approx(16, rel=1e-3)
    final, count = networks.head(shipped, head.features), weights.CANDIDATES
    pull = softmax(final[: count + 1])[:count] @ head.features[:count] - expit(final[rate_head.BURSTS])
    assert reading.rate == pytest.approx(own * np.exp(rate_head.FARTHEST * pull), rel=1e-3)
    assert reading.quality == pytest.approx(expit(final[rate_head.RIGHT]), abs=1e-3)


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
    assert strongest[[columns.SIZE, columns.INTERVAL, columns.LEVEL, columns.BASELINE]].tolist() == [9, 14, 21, 21]


def test_a_beats_outline_is_its_expansion_in_polynomials_wherever_the_samples_fall():
    def beat(age):
        return 3 + np.exp(-(((age - 4) / 4.5) ** 2)) + 0.01 * age

    places = np.linspace(-1, 1, 2001)
    ages = 32 * ((places + 1) / 2 * (outline.BEFORE + outline.AFTER) - outline.BEFORE)
    basis = np.linalg.qr(np.sqrt(1 - places**2)[:, None] * np.vander(places, 5, increasing=True))[0]
    basis *= np.sign(basis[-2])
    wanted = (np.sqrt(1 - places**2) * beat(ages)) @ basis / np.sqrt(np.sum(1 - places**2))
    for upstroke, polarity in [(100.0, 1.0), (100.37, -1.0), (100.8, 1.0)]:
        traces, state, found = Traces.blank(), outline.Outline.blank(), np.zeros(columns.SIGNALS)
        traces.pulse[:] = polarity * beat(np.arange(512) - upstroke)
        compiled(outline.measure)(state, traces, upstroke, 32.0, polarity, 1, found)
        np.testing.assert_allclose(found[[columns.LEVEL, *range(columns.SHAPE, columns.INTERVAL)]], wanted, atol=0.006)
        assert found[columns.SIZE] == pytest.approx(np.linalg.norm(wanted[1:]), rel=0.01)
        assert found[columns.FOOT] == pytest.approx(beat(-32 * outline.TO_FOOT), abs=0.002)
    compiled(outline.discount_size)(state, changes := 0.1 * found)
    np.testing.assert_allclose(changes[columns.SHAPE : columns.INTERVAL], 0, atol=1e-9)


def witness_of(signals):
    """The rates and strengths of its two rhythms after 40 s of these nine signals."""
    state, row = witness.Witness.blank(), np.zeros(columns.WIDTH, np.float32)
    for hop in signals:
        row[: columns.SIGNALS], row[columns.USABLE] = hop, 1
        compiled(witness.step)(state, row, 30.0)
    return np.exp(row[columns.RHYTHM_RATES : columns.SPREAD] + columns.USUAL_LOG_RATE), row[columns.STRENGTHS :][:2]


def test_the_witness_finds_two_shared_rhythms_and_none_in_shared_noise():
    rng, time = np.random.default_rng(0), np.arange(200)[:, None] / 5
    slow, quick = (np.sin(2 * np.pi * (rate / 60 * time + rng.random(columns.SIGNALS))) for rate in (11, 27))
    rates, strengths = witness_of(2.5 * slow + quick + 0.3 * rng.normal(size=slow.shape))
    assert rates == pytest.approx([11, 27], rel=0.1) and strengths[0] > strengths[1] > 0.4
    assert witness_of(rng.normal(size=(200, 1)) * rng.normal(size=columns.SIGNALS))[1].max() < 0.6 * strengths[0]


def test_what_an_uneven_rhythm_does_to_a_beat_is_taken_out_and_breathing_is_not():
    rng, breath = np.random.default_rng(0), 0.05 * np.sin(1.3 * np.arange(400))
    intervals = 0.2 * rng.normal(size=400)
    sizes, state = breath + 1.5 * intervals - 0.4 * np.roll(intervals, 1), filling.Filling.blank()
    compiled(filling.restart)(state)

    def unexplained(interval, unevenness, change):
        compiled(filling.explain)(state, interval, unevenness, changes := np.full(columns.BASELINE, change))
        compiled(filling.learn)(state, changes, 1.0)
        return changes[columns.SIZE]

    left = [unexplained(interval, 0.7, change) for interval, change in zip(intervals[1:], np.diff(sizes), strict=True)]
    before, after = (np.corrcoef(each[-150:], np.diff(breath)[-150:])[0, 1] for each in (np.diff(sizes), left))
    assert before < 0.3 and after > 0.9
    np.testing.assert_allclose(state.slopes[columns.SIZE], [1.5, -1.9, 0.4, 0], atol=0.1)
    assert [unexplained(0.1, 0.1, 0.2) for _ in range(4)][-1] == 0.2

"""The stages that find and count beats, as compiled and with the shipped weights, against plain NumPy."""

import numpy as np
import pytest
from scipy.signal import find_peaks
from scipy.special import expit

from plethflow.live.clock import HOP, USUAL_PULSE
from plethflow.live.pulse import beat_network, beats, counter, rhythm, subspace, upstrokes, weights
from plethflow.live.readings import BeatLog, InputReading, PulseLine, PulseReading, PulseShape
from plethflow.live.ssa.pulse import beats as ssa_beats
from plethflow.live.timing import LOOKAHEAD
from plethflow.live.traces import Traces
from plethflow.numerics.layers import shipped
from plethflow.recordings import simulate
from tests.kernels.live.readings import pulse_network_steps
from tests.kernels.machine_code import compiled
from tests.reference import pulse as reference

PATIENT = simulate(40, 40, patient="fibrillating", pulse_rate=100, seed=3)


@pytest.mark.parametrize("polarity", [1.0, -1.0])
def test_upstrokes_and_their_waveforms(polarity):
    pulse, baseline = (np.float32(part).astype(float) for part in (PATIENT.pulse, PATIENT.values - PATIENT.pulse))
    state, traces, line, singular, found = (
        upstrokes.Upstrokes.blank(),
        Traces.blank(),
        PulseLine.blank(),
        subspace.Subspace.blank(),
        {},
    )
    line.rate = USUAL_PULSE
    for stop in range(HOP, len(pulse), HOP):
        hop, first = np.arange(stop - HOP, stop), state.count
        traces.pulse[hop % 512], traces.baseline[hop % 512], traces.count = (
            polarity * pulse[hop],
            polarity * baseline[hop],
            stop,
        )
        compiled(upstrokes.find)(
            state, traces, polarity, LOOKAHEAD, InputReading.blank(), line, PulseShape.blank(), singular
        )
        found |= {state.found[n % 16]["at"]: state.rows[n % 4].copy() for n in range(first, state.count)}
    wanted = reference.find_upstrokes(pulse, baseline, 50, 1500)
    assert [at for at in found if 50 <= at < 1500] == [at for at, _ in wanted] and len(wanted) > 60
    for at, row in wanted:
        np.testing.assert_allclose(found[at][list(row)], list(row.values()), atol=0.005)


def test_both_networks():
    learnt, steps = shipped(weights.PulseWeights, weights.FILE), pulse_network_steps(PATIENT.values)
    network, outputs = beat_network.BeatNetwork.blank(), reference.recurrent(learnt, "beat", steps.upstrokes)
    for row, wanted in zip(steps.upstrokes, outputs, strict=True):
        compiled(beat_network.step)(network, row, learnt)
        opinion = network.opinion
        assert [opinion.beat, opinion.timed, opinion.inverted] == pytest.approx(expit(wanted[:3]), abs=0.005)
        counts = [opinion.hidden, opinion.rate_now / USUAL_PULSE, opinion.rate_lately / USUAL_PULSE]
        assert counts == pytest.approx(np.exp(wanted[3:6]), rel=0.01)
    rates, qualities = reference.rates(learnt, steps.seconds)
    np.testing.assert_allclose(steps.rates, rates, rtol=0.002)
    np.testing.assert_allclose(steps.qualities[5:], qualities[5:], atol=0.005)


def test_a_beat_is_measured_at_its_peak_and_timed_between_samples():
    times = 30.3 + 31.37 * np.arange(15)
    ages = np.maximum(np.arange(512)[:, None] - times, 0) / 6
    traces, log, tally, opinion = Traces.blank(), BeatLog.blank(), beats.Tally.blank(), beat_network.Opinion.blank()
    traces.pulse[:], traces.count, log.polarity = -(ages**3 * np.exp(3 - 3 * ages)).sum(axis=1), 512, -1.0
    opinion.timed, opinion.rate_now = 1.0, 76.0
    for number, time in enumerate(times):
        opinion.beat = 0.45 if number == 7 else 1.0
        compiled(beats.take)(tally, log, opinion, traces, round(time + 2.5), 0)
    logged = log.beats[: log.count]
    np.testing.assert_allclose(logged["peak"], np.delete(times, 7) + 6, atol=0.2)
    np.testing.assert_allclose(logged["rise"], 1, atol=0.01)
    np.testing.assert_allclose(logged["interval"][1:], np.diff(np.delete(times, 7)), atol=0.04)  # a millisecond
    assert np.flatnonzero(~logged["timed"]).tolist() == [0, 7] and logged["cycles"][7] == pytest.approx(1.45)


def log_of(times, cycles, confidences):
    log, size = BeatLog.blank(), len(times)
    log.count = log.settled = size
    for name, values in [("upstroke", 40 * times), ("cycles", cycles), ("confidence", confidences)]:
        log.beats[name][:size] = values
    log.beats["interval"][1:size] = 40 * np.diff(times)
    return log


@pytest.mark.parametrize("seed", range(3))
def test_the_counts_and_the_unevenness(seed):
    rng = np.random.default_rng(seed)
    times, cycles = np.cumsum(0.7 * np.exp(0.08 * seed * rng.normal(size=40))), 1 + rng.random(40) ** 4
    confidences, now = 1 - 0.45 * rng.random(40) ** 5, int(times[-1])
    log, count = log_of(times, cycles, confidences), counter.Count.blank()
    compiled(counter.count)(count, log, 0, 40.0 * (now - 8))
    wanted = reference.counted_rates(times, cycles, confidences, now - 8)
    assert [count.whole, count.expected, count.typical] == pytest.approx(wanted)

    state, reading = rhythm.Rhythm.blank(), PulseReading.blank()
    compiled(rhythm.assess)(state, log, True, reading)
    intervals = np.where(np.minimum(confidences[1:], confidences[:-1]) > rhythm.SURE, np.diff(times), np.nan)
    assert reading.unevenness == pytest.approx(reference.unevenness(intervals), abs=1e-4)


@pytest.mark.parametrize("polarity", [1.0, -1.0])
def test_the_ssa_methods_beats_are_the_prominent_peaks(polarity):
    pulse = simulate(51.2, 40, pulse_rate=66, irregularity=0.1).pulse.astype(np.float32)
    detector, log, given = ssa_beats.Detector.blank(), BeatLog.blank(), np.float32(polarity) * pulse
    log.polarity = polarity
    for at in range(1, len(pulse) - 1):
        compiled(ssa_beats.examine)(detector, log, given, at, 2400 / 66)
    found, wanted = log.beats["peak"][: log.count], find_peaks(pulse, prominence=1.5)[0]
    np.testing.assert_allclose(found[(found > 80) & (found < 2000)], wanted[(wanted > 80) & (wanted < 2000)], atol=0.5)


def test_the_ssa_method_keeps_a_peak_when_a_revision_moves_it_to_the_sample_before():
    pulse, detector, log = np.float32([0, 0, 1, 2, 2.01, 1, 0, 0]), ssa_beats.Detector.blank(), BeatLog.blank()
    log.polarity = 1.0
    for at in range(1, 7):
        compiled(ssa_beats.examine)(detector, log, pulse, at, 30.0)
        pulse[3] += 0.02 * (at == 3)
    assert log.count == 1

"""The `ssa` method's breathing: the waveform from the baseline, and the rate from the spectra of all channels."""

from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP, SAMPLES_A_MINUTE
from plethflow.live.readings import BeatLog, BreathReading, PulseReading
from plethflow.live.ssa.breath import channels, evidence, fading, spectra, wave
from plethflow.live.ssa.weights import Calibration
from plethflow.live.traces import BreathTraces, Traces, draw_breath
from plethflow.numerics import ring


class Breathing(Struct):
    channels: channels.Channels
    spectra: spectra.Spectra
    wave: wave.Wave
    evidence: evidence.Evidence
    fading: fading.Fading
    beats_taken: int


def prepare(state: Breathing, ratio: float) -> None:
    channels.prepare(state.channels, ratio)
    spectra.prepare(state.spectra)
    evidence.prepare(state.evidence)
    wave.prepare(state.wave)


@stage
def restart(state: Breathing) -> None:
    channels.restart(state.channels)
    fading.restart(state.fading)


@stage
def step(state: Breathing, log: BeatLog, traces: Traces, hop: int, period: float, usable: bool) -> None:
    """Take one hop of the baseline, and the beats that have settled."""
    channels.open_hop(state.channels, hop)
    baseline = 0.0
    if usable:
        level = log.polarity * ring.mean(traces.baseline, hop * HOP, (hop + 1) * HOP)
        baseline = channels.take_baseline(state.channels, hop, level, period)
        for number in range(state.beats_taken, log.settled):
            beat = ring.get(log.beats, number)
            if beat.interval > 0:
                channels.take_beat(state.channels, beat, traces, log.polarity, hop, period)
    state.beats_taken = log.settled
    evidence.take(state.evidence, baseline)
    wave.take(state.wave, baseline)


@stage
def draw(state: Breathing, breath: BreathTraces, hop: int, depth: int, period: float, has_pulse: bool) -> None:
    """Write the hop `depth` before this one. With no pulse, the waveform fades."""
    phasor, variance, angle = wave.estimate(state.wave, depth)
    phasor /= channels.baseline_lead(angle, period)
    draw_breath(breath, hop - depth, phasor.real, phasor.imag, variance, has_pulse * evidence.presence(state.evidence))


@stage
def assess(
    state: Breathing,
    hop: int,
    period: float,
    pulse_size: float,
    pulse: PulseReading,
    readable: bool,
    calibration: Calibration,
    reading: BreathReading,
) -> None:
    """Once a second. Unless breathing is `readable`, a rate is shown again only on new evidence."""
    wave.adapt(state.wave)
    if not readable:
        channels.restart(state.channels)
        channels.forget(state.channels)
        fading.restart(state.fading)
        spectra.forget(state.spectra)
        evidence.forget(state.evidence, reading)
        return
    pulse_rate = SAMPLES_A_MINUTE / period
    channels.weigh(state.channels, period, pulse_size)
    spectra.follow(state.spectra, state.channels, hop, pulse_rate)
    strength = fading.strength(state.fading, state.channels, state.spectra, state.evidence.is_found)
    evidence.assess(
        state.evidence, state.spectra, pulse_rate, strength, pulse.unevenness, calibration.breathing, reading
    )

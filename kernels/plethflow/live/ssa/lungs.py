"""The `ssa` method's breathing: the waveform from the baseline, and the rate from the spectra of all channels."""

from plethflow.compiled import ring
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record
from plethflow.live.clock import HOP, SAMPLES_A_MINUTE
from plethflow.live.readings import BeatLog, BreathReading
from plethflow.live.ssa import channels, evidence, fading, spectra, wave
from plethflow.live.traces import BreathTraces, Traces, draw_breath


class Lungs(Record):
    channels: channels.Channels
    spectra: spectra.Spectra
    wave: wave.Wave
    evidence: evidence.Evidence
    fading: fading.Fading
    beats_taken: int


def prepare(lungs: Lungs, ratio: float) -> None:
    channels.prepare(lungs.channels, ratio)
    spectra.prepare(lungs.spectra)
    evidence.prepare(lungs.evidence)
    wave.prepare(lungs.wave)


@stage
def restart(lungs: Lungs) -> None:
    channels.restart(lungs.channels)
    fading.restart(lungs.fading)


@stage
def listen(lungs: Lungs, log: BeatLog, traces: Traces, hop: int, period: float, usable: bool) -> None:
    """Take one hop of the baseline, and the beats that have settled."""
    channels.open_hop(lungs.channels, hop)
    baseline = 0.0
    if usable:
        level = log.polarity * ring.mean(traces.baseline, hop * HOP, (hop + 1) * HOP)
        baseline = channels.take_baseline(lungs.channels, hop, level, period)
        for number in range(lungs.beats_taken, log.settled):
            beat = ring.get(log.beats, number)
            if beat.interval > 0:
                channels.take_beat(lungs.channels, beat, traces, log.polarity, hop, period)
    lungs.beats_taken = log.settled
    evidence.take(lungs.evidence, baseline)
    wave.take(lungs.wave, baseline)


@stage
def draw(lungs: Lungs, breath: BreathTraces, hop: int, depth: int, period: float, heard: bool) -> None:
    """Write the hop `depth` before this one. Unless a pulse is `heard`, the waveform fades."""
    state, variance, angle = wave.estimate(lungs.wave, depth)
    state /= channels.baseline_lead(angle, period)
    draw_breath(breath, hop - depth, state.real, state.imag, variance, heard * evidence.presence(lungs.evidence))


@stage
def assess(lungs: Lungs, hop: int, period: float, pulse_size: float, readable: bool, reading: BreathReading) -> None:
    """Once a second. Unless breathing is `readable`, a rate is shown again only on new evidence."""
    wave.adapt(lungs.wave)
    if not readable:
        channels.restart(lungs.channels)
        channels.forget(lungs.channels)
        fading.restart(lungs.fading)
        spectra.forget(lungs.spectra)
        evidence.forget(lungs.evidence, reading)
        return
    pulse_rate = SAMPLES_A_MINUTE / period
    channels.weigh(lungs.channels, period, pulse_size)
    spectra.follow(lungs.spectra, lungs.channels, hop, pulse_rate)
    strength = fading.strength(lungs.fading, lungs.channels, lungs.spectra, reading.believed)
    evidence.assess(lungs.evidence, lungs.spectra, pulse_rate, strength, reading)

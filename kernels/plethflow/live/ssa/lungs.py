"""Everything that is read about breathing: the channels, the waveform, the rate and its quality."""

import cmath
import math

from plethflow.compiled import ring, sliding_svd
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record
from plethflow.live.clock import HOP, SAMPLES_A_MINUTE
from plethflow.live.readings import BeatLog, BreathReading
from plethflow.live.ssa import channels, evidence, fading, model, spectra, wave
from plethflow.live.traces import BreathTraces, Traces

FIRST_GUESS = 20.0
FADE = 0.15  # a hop
PRIOR_DEVIATION = math.sqrt(0.5)  # of a wave of amplitude 1 about which nothing is known
LEAKAGE = 0.03  # the share of the pulse that the projection may leave in the baseline


class Lungs(Record):
    fused: bool
    channels: channels.Channels
    spectra: spectra.Spectra
    model: model.Model
    wave: wave.Wave
    evidence: evidence.Evidence
    fading: fading.Fading
    traces: BreathTraces
    reading: BreathReading
    beats_taken: int
    presence: float  # what the waveform is multiplied by


def prepare(lungs: Lungs, ratio: float, fused: bool) -> None:
    lungs.fused, lungs.spectra.frequency, lungs.model.power = fused, FIRST_GUESS, 1.0
    lungs.channels.coarseness, lungs.channels.leakage = max(1 / ratio, 1.0), LEAKAGE * (not fused)
    lungs.traces.deviation[:] = PRIOR_DEVIATION
    sliding_svd.prepare(lungs.evidence.svd, evidence.WINDOW)
    wave.prepare(lungs.wave)


@stage
def restart(lungs: Lungs) -> None:
    channels.restart(lungs.channels)
    model.restart(lungs.model)
    fading.restart(lungs.fading)


@stage
def forget(lungs: Lungs) -> None:
    """Drop the evidence so far, so that a rate is shown again only on new evidence."""
    channels.forget(lungs.channels)
    spectra.forget(lungs.spectra)
    evidence.forget(lungs.evidence)
    lungs.reading.believed, lungs.reading.quality = False, 0.0


@inline
def _measure_beat(lungs: Lungs, log: BeatLog, traces: Traces, number: int) -> float:
    """Put a beat's measurements into the channels. Returns its time in hops."""
    beat, latest, polarity = ring.get(log.beats, number), lungs.channels.latest, log.polarity
    latest[channels.PEAK] = beat.peak_value + polarity * ring.get(traces.baseline, int(beat.peak + 0.5))
    latest[channels.FOOT] = beat.foot_value + polarity * ring.get(traces.baseline, beat.foot)
    latest[channels.RISE] = beat.rise
    latest[channels.INTERVAL] = beat.interval
    latest[channels.CREST_TIME] = beat.peak - beat.upstroke
    return float(beat.upstroke / HOP - 0.5)


@stage
def listen(lungs: Lungs, log: BeatLog, traces: Traces, hop: int, period: float, usable: bool) -> None:
    """Take one hop of the baseline and, if the channels are `fused`, the beats that have settled."""
    fused = lungs.fused
    channels.open_hop(lungs.channels, hop)
    if fused:
        model.predict(lungs.model, hop, lungs.spectra.frequency)
    lungs.channels.latest[channels.BASELINE] = 0.0
    if usable:
        baseline = log.polarity * ring.mean(traces.baseline, hop * HOP, (hop + 1) * HOP)
        channels.take_baseline(lungs.channels, hop, baseline, period)
    evidence.take(lungs.evidence, lungs.channels.latest[channels.BASELINE])
    if usable and fused:
        model.observe(lungs.model, hop, lungs.channels, channels.BASELINE, channels.PEAK, 0.0, 1.0)
        model.align(lungs.model, period)
        for number in range(lungs.beats_taken, log.settled):
            if ring.get(log.beats, number).interval > 0:
                time = min(_measure_beat(lungs, log, traces, number), hop)
                channels.take_beat(lungs.channels, time, period)
                model.observe(lungs.model, hop, lungs.channels, channels.PEAK, channels.COUNT, hop - time, period / HOP)
    lungs.beats_taken = log.settled


@stage
def draw(lungs: Lungs, hop: int, depth: int, period: float, heard: bool) -> None:
    if lungs.fused:
        state, variance = model.estimate(lungs.model, hop, depth)
    else:
        wave.take(lungs.wave, lungs.channels.latest[channels.BASELINE])
        state, variance, angle = wave.estimate(lungs.wave, depth)
        state /= channels.baseline_lead(angle, period)
    lungs.presence += FADE * (heard * lungs.evidence.probability - lungs.presence)
    ring.put(lungs.traces.amplitude, hop - depth, lungs.presence * abs(state))
    ring.put(lungs.traces.phase, hop - depth, cmath.phase(state))
    deviation = math.sqrt(max(variance, 0.0))
    ring.put(
        lungs.traces.deviation, hop - depth, deviation + (1 - lungs.presence) * max(PRIOR_DEVIATION - deviation, 0.0)
    )


@stage
def adapt(lungs: Lungs) -> None:
    wave.adapt(lungs.wave)


@stage
def assess(lungs: Lungs, hop: int, period: float, pulse_size: float) -> None:
    """Once a second."""
    pulse_rate = SAMPLES_A_MINUTE / period
    channels.weigh(lungs.channels, period, pulse_size)
    spectra.follow(lungs.spectra, lungs.channels, hop, pulse_rate, channels.COUNT if lungs.fused else 1)
    strength = fading.strength(lungs.fading, lungs.channels, lungs.spectra, lungs.evidence.believed)
    evidence.assess(lungs.evidence, lungs.spectra, pulse_rate, strength)
    reading = lungs.reading
    reading.believed, reading.rate, reading.quality = (
        lungs.evidence.believed,
        lungs.spectra.rate,
        lungs.evidence.quality,
    )

"""Everything that is read about breathing: the channels, the waveform, the rate and its quality."""

import cmath
import math

from plethflow.compiled import ring, sliding_svd
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.records import Record, layout
from plethflow.live import breath_evidence, breath_model, breath_tracker, channels, fading, ssa
from plethflow.live.clock import HOP, SAMPLES_A_MINUTE
from plethflow.live.traces import BREATH_TRACES

FIRST_GUESS = 20.0
FADE = 0.15  # a hop
PRIOR_DEVIATION = math.sqrt(0.5)  # of a wave of amplitude 1 about which nothing is known

LUNGS = layout(
    channels=channels.CHANNELS,
    tracker=breath_tracker.TRACKER,
    model=breath_model.MODEL,
    evidence=breath_evidence.EVIDENCE,
    fading=fading.FADING,
    traces=BREATH_TRACES,
    beats_taken=int,
    heard=bool,
    presence=float,  # what the waveform is multiplied by
)


@inline
def restart(lungs: Record) -> None:
    channels.restart(lungs.channels)
    breath_model.restart(lungs.model)
    fading.restart(lungs.fading)


@inline
def forget(lungs: Record) -> None:
    """Drop the evidence so far, so that a rate is shown again only on new evidence."""
    channels.forget(lungs.channels)
    breath_tracker.forget(lungs.tracker)
    breath_evidence.forget(lungs.evidence)


@inline
def _measure_beat(lungs: Record, heart: Record, traces: Record, number: int) -> float:
    """Put a beat's measurements into the channels. Returns its time in hops."""
    beat, latest, polarity = ring.get(heart.detector.beats, number), lungs.channels.latest, heart.detector.polarity
    latest[channels.PEAK] = beat.peak_value + polarity * ring.get(traces.baseline, int(beat.peak + 0.5))
    latest[channels.FOOT] = beat.foot_value + polarity * ring.get(traces.baseline, beat.foot)
    latest[channels.RISE] = beat.rise
    latest[channels.INTERVAL] = ring.get(heart.counter.intervals, number)
    latest[channels.CREST_TIME] = beat.peak - beat.upstroke
    return float(beat.upstroke / HOP - 0.5)


@glue
def listen(lungs: Record, heart: Record, traces: Record, hop: int, period: float, usable: bool, fused: bool) -> None:
    """Take one hop of the baseline and, if the channels are `fused`, the beats that have settled."""
    channels.open_hop(lungs.channels, hop)
    if fused:
        breath_model.predict(lungs.model, hop, lungs.tracker.frequency)
    lungs.channels.latest[channels.BASELINE] = 0.0
    if usable:
        baseline = heart.detector.polarity * ring.mean(traces.baseline, hop * HOP, (hop + 1) * HOP)
        channels.take_baseline(lungs.channels, hop, baseline, period)
    breath_evidence.take(lungs.evidence, lungs.channels.latest[channels.BASELINE])
    if usable and fused:
        breath_model.observe(lungs.model, hop, lungs.channels, channels.BASELINE, channels.PEAK, 0.0, 1.0)
        breath_model.align(lungs.model, period)
        for number in range(lungs.beats_taken, heart.settled):
            if ring.get(heart.counter.intervals, number) > 0:
                time = min(_measure_beat(lungs, heart, traces, number), hop)
                channels.take_beat(lungs.channels, time, period)
                breath_model.observe(
                    lungs.model, hop, lungs.channels, channels.PEAK, channels.COUNT, hop - time, period / HOP
                )
    lungs.beats_taken, lungs.heard = heart.settled, usable and heart.believed


@glue
def draw_by_kalman(lungs: Record, hop: int, depth: int) -> None:
    state, variance = breath_model.estimate(lungs.model, hop, depth)
    _draw(lungs, hop - depth, state, variance)


@glue
def draw_by_ssa(lungs: Record, filters: Record, hop: int, depth: int, period: float) -> None:
    sliding_svd.push(filters.breath_svd, lungs.channels.latest[channels.BASELINE])
    state, variance, angle = ssa.breath(filters, depth)
    _draw(lungs, hop - depth, state / channels.baseline_lead(angle, period), variance)


@inline
def _draw(lungs: Record, hop: int, state: complex, variance: float) -> None:
    lungs.presence += FADE * (lungs.heard * lungs.evidence.probability - lungs.presence)
    ring.put(lungs.traces.amplitude, hop, lungs.presence * abs(state))
    ring.put(lungs.traces.phase, hop, cmath.phase(state))
    deviation = math.sqrt(max(variance, 0.0))
    ring.put(lungs.traces.deviation, hop, deviation + (1 - lungs.presence) * max(PRIOR_DEVIATION - deviation, 0.0))


@glue
def assess(lungs: Record, hop: int, period: float, pulse_size: float, fused: bool) -> None:
    """Once a second."""
    pulse_rate = SAMPLES_A_MINUTE / period
    channels.weigh(lungs.channels, period, pulse_size)
    breath_tracker.follow(lungs.tracker, lungs.channels, hop, pulse_rate, channels.COUNT if fused else 1)
    strength = fading.strength(lungs.fading, lungs.channels, lungs.tracker, lungs.evidence.believed)
    breath_evidence.assess(lungs.evidence, lungs.tracker, pulse_rate, strength)

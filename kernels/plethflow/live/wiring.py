"""The order in which the stages run at the working rate, and what each is handed: by sample, by hop and by second."""

import math

from plethflow.compiler.jit import inline
from plethflow.live.breath import breathing, channels
from plethflow.live.clock import HOP, HOP_RATE, SAMPLES_A_MINUTE
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.output import release, short_lag, vitals
from plethflow.live.pulse import denoise, envelope, frequency, heartbeats, oscillators, rhythm, subspace
from plethflow.live.ssa.breath import breathing as ssa_breathing
from plethflow.live.ssa.pulse import heart, projection
from plethflow.live.state import State
from plethflow.numerics import ring

MISTUNED = 0.25  # the share by which the spectrum's line must miss a sure rate, for the filter to follow that instead
PLAIN_BREATHING = 0.5  # the quality at which its waveform is drawn through a doubt about the pulse
PULSE_GONE_SECONDS = 4  # after this long without a pulse, what was known of the breathing is dropped


@inline
def take_sample(state: State) -> None:
    """Resample and filter the next working sample."""
    core = state.core
    traces, at, signal = core.traces, core.traces.count, core.intake.reading
    value = intake.sample(core.intake, state.taps, state.as_cleaned, at, core.beats.polarity, core.ended)
    if signal.began == at and not signal.lost:
        _restart(state, at, value)
    frequency.take(core.frequency, value)
    ring.put(traces.signal, at, value if state.movement is None else movement.remove(state.movement, value))
    if state.oscillators is not None:
        oscillators.step(state.oscillators, traces, at, core.steering, signal.lost)
    if state.projection is not None:
        projection.step(state.projection, traces, at, SAMPLES_A_MINUTE / core.steering, core.timing.listening * HOP)
    if state.denoiser is not None:
        denoise.step(state.denoiser, traces.pulse, at)
    release.tape_pulse(core.release, state.tape, traces, state.final_pulse, at - core.timing.ahead - 1)
    traces.count += 1


@inline
def interpolate_pulse(state: State, stop: int) -> None:
    """For the indices up to `stop`, before anything changes the frames that they come from."""
    if state.short_lag is not None:
        short_lag.interpolate(state.short_lag, state.final_pulse, state.pulse, state.core.timing.ratio, stop)


@inline
def _restart(state: State, at: int, level: float) -> None:
    """The signal has begun, or is back: the probe may be elsewhere, at another gain and the other way up."""
    core = state.core
    frequency.restart(core.frequency)
    envelope.restart(core.envelope)
    rhythm.restart(core.rhythm)
    core.pulse_reading.believed, core.pulse_reading.doubted_seconds = False, max(core.pulse_reading.doubted_seconds, 1)
    if state.heartbeats is not None:
        heartbeats.restart(state.heartbeats)
    if state.ssa_heart is not None:
        heart.restart(state.ssa_heart, core.beats)
    if state.breathing is not None:
        channels.restart(state.breathing.channels)
    if state.ssa_breathing is not None:
        ssa_breathing.restart(state.ssa_breathing)
    if state.oscillators is not None:
        oscillators.restart(state.oscillators, at, level)
    if state.projection is not None:
        projection.restart(state.projection, level)
    if state.movement is not None:
        movement.restart(state.movement)
    if state.denoiser is not None:
        denoise.restart(state.denoiser)


@inline
def _moving(state: State) -> bool:
    return state.movement is not None and state.movement.reading.moving


@inline
def _breathing_readable(state: State) -> bool:
    """Not under movement: what is left of a gait beats against the pulse, and that looks just like breathing."""
    return state.core.pulse_reading.doubted_seconds < PULSE_GONE_SECONDS and not _moving(state)


@inline
def _find_beats(state: State, hop: int) -> None:
    core = state.core
    traces, signal, line, shape = core.traces, core.intake.reading, core.frequency.line, core.pulse_shape
    envelope.take(core.envelope, traces.pulse, hop, shape)
    subspace.take(core.subspace, traces.pulse, hop)
    if state.heartbeats is not None and not signal.lost:
        found, patience = state.heartbeats, core.timing.patience
        heartbeats.step(found, core.beats, traces, patience, signal, line, shape, core.subspace, state.pulse_weights)
    if state.ssa_heart is not None:
        heart.step(state.ssa_heart, core.beats, traces, shape, hop, SAMPLES_A_MINUTE / line.rate, signal.last_missing)


@inline
def _follow_breathing(state: State, newest: int, hop: int, usable: bool) -> None:
    core = state.core
    has_pulse, depth, wave = usable and core.pulse_reading.believed, core.timing.breath_depth, core.breath_traces
    if state.breathing is not None:
        breathing.measure(state.breathing, core.beats, core.pulse_reading, core.traces, newest, usable)
        has_pulse |= core.breath_reading.quality > PLAIN_BREATHING
        breathing.step(state.breathing, state.breath_weights, newest, depth, has_pulse, wave)
    if state.ssa_breathing is not None:
        period = SAMPLES_A_MINUTE / core.steering
        ssa_breathing.step(state.ssa_breathing, core.beats, core.traces, hop, period, usable)
        ssa_breathing.draw(state.ssa_breathing, wave, hop, depth - core.timing.listening, period, has_pulse)


@inline
def end_hop(state: State, newest: int) -> None:
    core = state.core
    traces, hop = core.traces, newest - core.timing.listening
    intake.end_hop(core.intake, newest, guard.take_damage(core.guard), core.guard.quantum)
    if state.oscillators is not None:
        oscillators.smooth(state.oscillators, traces, core.timing.smoothing)
    begun = hop * HOP >= core.intake.reading.began
    if begun:
        _find_beats(state, hop)
    usable = begun and _breathing_readable(state) and not math.isnan(ring.get(traces.signal, hop * HOP + HOP // 2))
    _follow_breathing(state, newest, hop, usable)
    release.tape_breath(core.release, state.tape, core.breath_traces, newest - core.timing.breath_wait)


@inline
def _assess_pulse(state: State, now: int, hop: int) -> None:
    core = state.core
    signal, line, shape, pulse = core.intake.reading, core.frequency.line, core.pulse_shape, core.pulse_reading
    followed = not signal.lost and frequency.follow(core.frequency)
    if followed and state.movement is not None and state.gait_weights is not None:
        movement.assess(state.movement, core.frequency.window, state.gait_weights)
        if state.movement.reading.moving:
            frequency.overrule(core.frequency, state.movement.reading.rate)
    subspace.refine(core.subspace, SAMPLES_A_MINUTE / line.rate, shape)
    if state.heartbeats is not None:
        heartbeats.assess(state.heartbeats, core.beats, now, signal, line, shape, state.pulse_weights, pulse)
    if state.ssa_heart is not None:
        heard = (hop + 1) * HOP
        heart.assess(state.ssa_heart, core.beats, now, heard, signal.soundness, line, shape, state.calibration, pulse)
    if state.movement is not None:
        movement.correct(state.movement, pulse)
    rhythm.assess(core.rhythm, core.beats, not _moving(state), pulse)
    is_mistuned = state.heartbeats is not None and abs(line.rate / pulse.rate - 1) > MISTUNED
    core.steering = pulse.rate if is_mistuned else line.rate
    if state.projection is not None:
        projection.adapt(state.projection, SAMPLES_A_MINUTE / core.steering, core.timing.listening * HOP)


@inline
def end_second(state: State, second: int, newest: int) -> None:
    core, hop = state.core, newest - state.core.timing.listening
    signal, pulse, breath = core.intake.reading, core.pulse_reading, core.breath_reading
    intake.end_second(core.intake, second, newest, core.pulse_shape.height)
    # After the last sample nothing new is learnt, and the silence must not count against the signal.
    if not core.ended:
        _assess_pulse(state, (second + 1) * HOP_RATE * HOP, hop)
        if state.breathing is not None:
            breathing.assess(state.breathing, state.breath_weights, breath)
        if state.ssa_breathing is not None:
            period, readable = SAMPLES_A_MINUTE / core.steering, _breathing_readable(state)
            ssa_breathing.assess(
                state.ssa_breathing, hop, period, core.pulse_shape.height, pulse, readable, state.calibration, breath
            )
    vitals.decide(core.seconds, second, signal, pulse, core.pulse_shape, breath, _moving(state))

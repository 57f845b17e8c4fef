"""The order in which the stages run at the working rate, and what each is handed: by sample, by hop and by second."""

import math

from plethflow.compiler.jit import inline
from plethflow.live.breath import breathing, channels
from plethflow.live.clock import HOP, HOP_RATE, SAMPLES_A_MINUTE
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.output import release, short_lag, vitals
from plethflow.live.pulse import denoise, frequency, heart, oscillators
from plethflow.live.ssa import breathing as ssa_breathing
from plethflow.live.ssa import projection
from plethflow.live.state import State
from plethflow.numerics import ring

PULSE_GONE_SECONDS = 4  # after this long without a pulse, what was known of the breathing is dropped


@inline
def take_sample(state: State) -> None:
    """Resample and filter the next working sample."""
    core = state.core
    traces, at, signal = core.traces, core.traces.count, core.intake.reading
    value = intake.sample(core.intake, state.taps, state.as_cleaned, at, core.heart.log.polarity, core.ended)
    if signal.began == at and not signal.lost:
        _restart(state, at, value)
    frequency.take(core.frequency, value)
    ring.put(traces.signal, at, value if state.movement is None else movement.remove(state.movement, value))
    if state.oscillators is not None:
        oscillators.step(state.oscillators, traces, at, core.frequency.rate, signal.lost)
    if state.projection is not None:
        period = SAMPLES_A_MINUTE / core.frequency.rate
        projection.step(state.projection, traces, at, period, core.timing.listening * HOP)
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
    frequency.restart(state.core.frequency)
    heart.restart(state.core.heart)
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
    return state.core.heart.reading.doubted_seconds < PULSE_GONE_SECONDS and not _moving(state)


@inline
def end_hop(state: State, newest: int) -> None:
    core = state.core
    traces, signal, period = core.traces, core.intake.reading, SAMPLES_A_MINUTE / core.frequency.rate
    hop = newest - core.timing.listening
    intake.end_hop(core.intake, newest, guard.take_damage(core.guard))
    if state.oscillators is not None:
        oscillators.smooth(state.oscillators, traces, core.timing.smoothing)
    begun = hop * HOP >= signal.began
    if begun:
        heart.listen(core.heart, traces, hop, period, signal.last_missing)
    usable = begun and _breathing_readable(state) and not math.isnan(ring.get(traces.signal, hop * HOP + HOP // 2))
    has_pulse, depth = usable and core.heart.reading.believed, core.timing.breath_depth
    if state.breathing is not None:
        channels.step(state.breathing.channels, core.heart.log, traces, newest, (hop + 1) * HOP, usable)
        has_pulse |= core.breath_reading.quality > 0  # once it has a rate, the network bridges a doubt about the pulse
        breathing.step(state.breathing, state.weights, newest, depth, has_pulse, core.breath_traces)
    if state.ssa_breathing is not None:
        ssa_breathing.step(state.ssa_breathing, core.heart.log, traces, hop, period, usable)
        ssa_breathing.draw(
            state.ssa_breathing, core.breath_traces, hop, depth - core.timing.listening, period, has_pulse
        )
    release.tape_breath(core.release, state.tape, core.breath_traces, newest - core.timing.breath_wait)


@inline
def end_second(state: State, second: int, newest: int) -> None:
    core = state.core
    signal, pulse, hop = core.intake.reading, core.heart.reading, newest - core.timing.listening
    # After the last sample nothing new is learnt, and the silence must not count against the signal.
    if not core.ended:
        followed = not signal.lost and frequency.follow(core.frequency)
        if followed and state.movement is not None and state.gait_weights is not None:
            movement.assess(state.movement, core.frequency.window, state.gait_weights)
        if state.movement is not None and state.movement.reading.moving:
            line = state.movement.reading
            frequency.overrule(core.frequency, line.rate)
            heart.take_line(core.heart, line.rate, line.quality * (not signal.lost))
        else:
            now = (second + 1) * HOP_RATE * HOP
            heart.assess(
                core.heart, now, (hop + 1) * HOP, SAMPLES_A_MINUTE / core.frequency.rate, core.frequency.steadiness
            )
            if state.movement is not None and pulse.believed and movement.contests(state.movement, pulse.rate):
                heart.take_line(core.heart, pulse.rate, 0.0)
        period = SAMPLES_A_MINUTE / core.frequency.rate
        if state.projection is not None:
            projection.adapt(state.projection, period, core.timing.listening * HOP)
        if state.breathing is not None:
            breathing.assess(state.breathing, state.weights, core.breath_reading)
        if state.ssa_breathing is not None:
            ssa_breathing.assess(
                state.ssa_breathing, hop, period, pulse.height, _breathing_readable(state), core.breath_reading
            )
    intake.end_second(core.intake, second, newest, pulse.height)
    vitals.decide(core.seconds, second, signal, pulse, core.breath_reading, _moving(state))

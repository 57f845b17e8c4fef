"""What happens at the working rate: for each sample, each hop and each second."""

import math

from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.records import Record
from plethflow.live import condition, denoise, heart, hum, lungs, motion, pulse_model, pulse_tracker, ssa, vitals
from plethflow.live.clock import HOP, HOP_RATE, SAMPLES_A_MINUTE

PULSE_GONE_SECONDS = 4  # after this long without a pulse, what was known of the breathing is dropped


@glue
def take_sample(
    core: Record, cleaned: Record, kalman: Record, filters: Record, motions: Record, denoisers: Record
) -> None:
    """Resample and filter the next working sample. The last four are the arrays of a `State` that may be empty."""
    traces, at, ratio = core.traces, core.traces.count, core.timing.ratio
    resampled = resampler.resample(cleaned, at * ratio, max(ratio, 1.0))
    value = hum.remove(core.hum, resampled)
    missing = math.isnan(value)
    if not core.ended:
        condition.note_sample(core.condition, at, missing, _noise(cleaned, at * ratio, value))
    if core.condition.gap >= condition.LOST_SAMPLES:
        core.lost = True
        hum.restart(core.hum)
    elif core.lost and not missing:
        _restart(core, kalman, filters, value)
        if len(motions):
            motion.restart(motions[0])
        if len(denoisers):
            denoise.restart(denoisers[0])
    pulse_tracker.take(core.tracker, value)
    ring.put(traces.signal, at, motion.remove(motions[0], value) if len(motions) else value)

    if len(kalman):
        if at % HOP == 0:
            pulse_model.steer(kalman[0], at // HOP, core.tracker.rate)
        pulse_model.step(kalman[0], traces, at)
        if core.lost:
            ring.put(traces.pulse, at, 0.0)
            kalman[0].state[1] = 0.0
    else:
        ssa.step(filters[0], traces, at, SAMPLES_A_MINUTE / core.tracker.rate, core.timing.listening * HOP)
    if len(denoisers):
        denoise.step(denoisers[0], traces.pulse, at)
    traces.count += 1
    if traces.count % HOP == 0:
        _end_hop(core, kalman, filters, motions)


@inline
def _noise(cleaned: Record, position: float, value: float) -> float:
    """How far the input is from its resampled self."""
    before = math.floor(position)
    near = ring.get(cleaned, before)
    distance = abs(near + (position - before) * (ring.get(cleaned, before + 1) - near) - value)
    return 0.0 if math.isnan(distance) else distance


@glue
def _restart(core: Record, kalman: Record, filters: Record, level: float) -> None:
    """The signal has begun, or is back: the probe may be elsewhere, at another gain and the other way up."""
    core.lost = core.moving = False
    core.began = core.traces.count
    pulse_tracker.restart(core.tracker)
    heart.restart(core.heart)
    lungs.restart(core.lungs)
    if len(kalman):
        pulse_model.restart(kalman[0], core.began, level)
    else:
        ssa.restart(filters[0], level)


@glue
def _end_hop(core: Record, kalman: Record, filters: Record, motions: Record) -> None:
    timing, fused = core.timing, len(kalman) > 0
    newest, period = core.traces.count // HOP - 1, SAMPLES_A_MINUTE / core.tracker.rate
    hop = newest - timing.listening
    condition.close_hop(core.condition, core.guard, newest)
    if fused:
        pulse_model.smooth(kalman[0], core.traces, timing.smoothing)
    if hop * HOP >= core.began:
        heart.listen(core.heart, core.traces, core.condition, hop, period)
    usable = _breathing_readable(core) and hop * HOP >= core.began
    usable = usable and not math.isnan(ring.get(core.traces.signal, hop * HOP + HOP // 2))
    lungs.listen(core.lungs, core.heart, core.traces, hop, period, usable, fused)
    if fused:
        lungs.draw_by_kalman(core.lungs, hop, timing.breath_depth)
    else:
        lungs.draw_by_ssa(core.lungs, filters[0], hop, timing.breath_depth, period)
    if (newest + 1 - timing.assessing) % HOP_RATE == 0:
        _end_second(core, filters, motions, (newest + 1 - timing.assessing) // HOP_RATE - 1, hop)


@inline
def _breathing_readable(core: Record) -> bool:
    """Not under movement: what is left of a gait beats against the pulse, and that looks just like breathing."""
    return bool(core.heart.doubted_seconds < PULSE_GONE_SECONDS and not core.moving)


@glue
def _end_second(core: Record, filters: Record, motions: Record, second: int, hop: int) -> None:
    # After the last sample nothing new is learnt, and the silence must not count against the signal.
    if not core.ended:
        if not core.lost and pulse_tracker.measure(core.tracker):
            pulse_tracker.follow(core.tracker)
            if len(motions):
                motion.assess(motions[0], core.tracker.window, core.heart)
                core.moving = motions[0].moving
        if core.moving:
            pulse_tracker.overrule(core.tracker, motions[0].tracker.rate)
        period = SAMPLES_A_MINUTE / core.tracker.rate
        if len(filters):
            ssa.adapt(filters[0], period, core.timing.listening * HOP)
        if core.moving:
            heart.take_line(core.heart, core.tracker.rate, motion.clarity(motions[0]) * (not core.lost))
        else:
            heart.assess(core.heart, (second + 1) * HOP_RATE * HOP, (hop + 1) * HOP, period)
            if len(motions) and core.heart.believed and motion.contests(motions[0], core.heart.rate):
                heart.take_line(core.heart, core.heart.rate, 0.0)
        if _breathing_readable(core):
            lungs.assess(core.lungs, hop, period, core.heart.evidence.height_power, len(filters) == 0)
        else:
            lungs.restart(core.lungs)
            lungs.forget(core.lungs)
    vitals.decide(core, second)

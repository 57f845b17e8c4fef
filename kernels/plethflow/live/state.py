"""All that a Separator remembers: a struct for each stage, sized once from its settings."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.pinning import unpinning
from plethflow.compiler.structs import Struct
from plethflow.live import timing, traces
from plethflow.live.breath import breathing
from plethflow.live.breath import weights as breath_weights
from plethflow.live.breath.breathing import Breathing
from plethflow.live.breath.weights import BreathWeights
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.live.motion.movement import Movement
from plethflow.live.motion.weights import GaitWeights
from plethflow.live.output import events, release, vitals
from plethflow.live.output.short_lag import LONG_ENOUGH, ShortLag
from plethflow.live.output.tape import Tape
from plethflow.live.pulse import denoise, envelope, frequency, rhythm, subspace
from plethflow.live.pulse import weights as pulse_weights
from plethflow.live.pulse.heartbeats import Heartbeats
from plethflow.live.pulse.oscillators import Oscillators
from plethflow.live.pulse.weights import PulseWeights
from plethflow.live.readings import BeatLog, BreathReading, PulseReading, PulseShape
from plethflow.live.settings import Settings
from plethflow.live.ssa import weights as ssa_weights
from plethflow.live.ssa.breath import breathing as ssa_breathing
from plethflow.live.ssa.breath.breathing import Breathing as SsaBreathing
from plethflow.live.ssa.pulse import projection
from plethflow.live.ssa.pulse.heart import Heart
from plethflow.live.ssa.pulse.projection import Projection
from plethflow.live.ssa.weights import Calibration
from plethflow.live.traces import BreathTraces, Traces
from plethflow.numerics import layers, resampler, ring

REBUILDING_SECONDS = 10  # of input are kept beyond the lag, from which another release can start its own stages


class Core(Struct):
    """The stages that every Separator has."""

    timing: timing.Timing
    received: int
    released: int
    ended: bool
    guard: guard.Guard
    intake: intake.Intake
    traces: Traces
    frequency: frequency.Frequency
    steering: float  # the pulse rate to which the filters are tuned
    envelope: envelope.Envelope
    subspace: subspace.Subspace
    pulse_shape: PulseShape
    beats: BeatLog
    rhythm: rhythm.Rhythm
    pulse_reading: PulseReading
    breath_traces: BreathTraces
    breath_reading: BreathReading
    seconds: vitals.Seconds
    release: release.Release
    events: events.Events


class State(NamedTuple):
    """A stage that the settings do not call for is None."""

    core: Core
    # Rings at the device's rate. The first three are as long as each other.
    as_received: Floats
    baseline: Singles
    pulse: Singles  # empty without `short_lag`
    as_cleaned: Floats
    tape: Tape
    oscillators: Oscillators | None
    heartbeats: Heartbeats | None
    breathing: Breathing | None
    projection: Projection | None
    ssa_heart: Heart | None
    ssa_breathing: SsaBreathing | None
    movement: Movement | None
    denoiser: denoise.Denoiser | None
    short_lag: ShortLag | None
    final_pulse: Singles  # the ring that is released: the denoiser's if there is one, or else that of the traces
    # These are shared, and never changed.
    taps: Floats
    pulse_weights: PulseWeights
    breath_weights: BreathWeights
    calibration: Calibration
    gait_weights: GaitWeights | None


unpin = unpinning(State)


def input_held(settings: Settings, seconds: float = REBUILDING_SECONDS) -> int:
    return settings.lag_samples + math.ceil(seconds * settings.sample_rate)


def blank_state(settings: Settings) -> State:
    """Of the right sizes, for a saved one to fill."""
    by_kalman, stretch = settings.method == "kalman", max(settings.sample_rate / WORKING_RATE, 1)
    core, denoiser = Core.blank(), denoise.Denoiser.blank() if settings.denoise else None
    is_short = settings.lag < LONG_ENOUGH
    return State(
        core,
        np.full(input_held(settings), np.nan),
        np.empty(input_held(settings), np.float32),
        np.empty(input_held(settings) if is_short else 0, np.float32),
        np.full(ring.capacity(settings.lag_samples + (HOP + resampler.REACH) * stretch + lanes.WIDTH), np.nan),
        Tape.blank(),
        Oscillators.blank() if by_kalman else None,
        Heartbeats.blank() if by_kalman else None,
        Breathing.blank() if by_kalman else None,
        None if by_kalman else Projection.blank(),
        None if by_kalman else Heart.blank(),
        None if by_kalman else SsaBreathing.blank(),
        Movement.blank() if settings.motion else None,
        denoiser,
        ShortLag.blank() if is_short else None,
        core.traces.pulse if denoiser is None else denoiser.pulse,
        resampler.taps_for(stretch),
        layers.shipped(PulseWeights, pulse_weights.FILE),
        layers.shipped(BreathWeights, breath_weights.FILE),
        layers.shipped(Calibration, ssa_weights.FILE),
        layers.shipped(GaitWeights, gait_weights.FILE) if settings.motion else None,
    )


def lengthened(state: State, size: int) -> State:
    """The same state, with room for this many samples in its rings of input and output."""
    places = np.arange(-len(state.as_received), 0) + state.core.received
    baseline, pulse = (np.empty(size if len(each) else 0, np.float32) for each in (state.baseline, state.pulse))
    longer = state._replace(as_received=np.full(size, np.nan), baseline=baseline, pulse=pulse)
    longer.as_received[places % size] = state.as_received[places % len(places)]
    return longer


def initial_state(settings: Settings, received: int = 0) -> State:
    """The state after `received` samples that were all missing."""
    core = (state := blank_state(settings)).core
    timing.prepare(core.timing, settings)
    ratio = core.timing.ratio
    core.received, core.released = received, max(received - settings.lag_samples, 0)
    first = math.floor(core.released / ratio)
    core.traces.count = first // HOP * HOP
    guard.prepare(core.guard, settings.sample_rate)
    intake.prepare(core.intake, settings.sample_rate)
    frequency.prepare(core.frequency)
    subspace.prepare(core.subspace)
    core.steering, core.beats.polarity = core.frequency.line.rate, 1.0
    traces.prepare(core.breath_traces)
    release.prepare(core.release, state.tape, first)
    events.prepare(core.events, core.released, settings.sample_rate)
    if state.breathing is not None:
        breathing.prepare(state.breathing, settings.age)
    if state.projection is not None:
        projection.prepare(state.projection)
    if state.ssa_breathing is not None:
        ssa_breathing.prepare(state.ssa_breathing, ratio)
    if state.movement is not None:
        movement.prepare(state.movement)
    if state.denoiser is not None:
        denoise.prepare(state.denoiser, core.timing.ahead)
    if state.short_lag is not None:
        state.short_lag.reached = core.released
    return state

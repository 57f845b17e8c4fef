"""All that a Separator remembers: a record for each stage, sized once from its settings."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled import lanes, layers, resampler, ring
from plethflow.compiled.pinning import unpinning
from plethflow.compiled.records import Record
from plethflow.live import timing, traces
from plethflow.live.breath import lungs, weights
from plethflow.live.breath.channels import Channels
from plethflow.live.breath.lungs import Lungs
from plethflow.live.breath.weights import Weights
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.live.motion.movement import Movement
from plethflow.live.motion.weights import GaitWeights
from plethflow.live.output import events, release, vitals
from plethflow.live.output.tape import Tape
from plethflow.live.pulse import denoise, frequency, heart
from plethflow.live.pulse.oscillators import Oscillators
from plethflow.live.readings import BreathReading
from plethflow.live.settings import Settings
from plethflow.live.ssa import lungs as ssa_lungs
from plethflow.live.ssa import projection
from plethflow.live.ssa.lungs import Lungs as SsaLungs
from plethflow.live.ssa.projection import Projection
from plethflow.live.traces import BreathTraces, Traces

REBUILDING_SECONDS = 10  # of input are kept beyond the lag, from which another release can start its own stages
SETTLED = 2.0  # seconds of lag that outlast all smoothing of the pulse


class Core(Record):
    """The stages that every Separator has."""

    timing: timing.Timing
    received: int
    released: int
    ended: bool
    guard: guard.Guard
    intake: intake.Intake
    traces: Traces
    frequency: frequency.Frequency
    heart: heart.Heart
    breath: BreathTraces
    breathing: BreathReading
    seconds: vitals.Seconds
    release: release.Release
    events: events.Events


class State(NamedTuple):
    """A stage that the settings do not call for is None."""

    core: Core
    # Rings at the device's rate. The first three are as long as each other.
    as_received: Floats
    baseline: Singles
    pulse: Singles  # or empty, if the tape has it
    as_cleaned: Floats
    tape: Tape
    oscillators: Oscillators | None
    channels: Channels | None
    lungs: Lungs | None
    projection: Projection | None
    ssa_lungs: SsaLungs | None
    movement: Movement | None
    denoiser: denoise.Denoiser | None
    # These are shared, and never changed.
    taps: Floats
    weights: Weights
    gait_weights: GaitWeights | None


unpin = unpinning(State)


def input_held(settings: Settings, seconds: float = REBUILDING_SECONDS) -> int:
    return settings.lag_samples + math.ceil(seconds * settings.sample_rate)


def blank_state(settings: Settings) -> State:
    """Of the right sizes, for a saved one to fill."""
    by_kalman, stretch = settings.method == "kalman", max(settings.sample_rate / WORKING_RATE, 1)
    return State(
        Core.blank(),
        np.full(input_held(settings), np.nan),
        np.empty(input_held(settings), np.float32),
        np.empty(input_held(settings) if settings.lag < SETTLED else 0, np.float32),
        np.full(ring.capacity(settings.lag_samples + (HOP + resampler.REACH) * stretch + lanes.WIDTH), np.nan),
        Tape.blank(),
        Oscillators.blank() if by_kalman else None,
        Channels.blank() if by_kalman else None,
        Lungs.blank() if by_kalman else None,
        None if by_kalman else Projection.blank(),
        None if by_kalman else SsaLungs.blank(),
        Movement.blank() if settings.motion else None,
        denoise.Denoiser.blank() if settings.denoise else None,
        resampler.taps_for(stretch),
        layers.shipped(Weights, weights.FILE),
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
    heart.prepare(core.heart)
    traces.prepare(core.breath)
    release.prepare(core.release, state.tape, first, core.released)
    events.prepare(core.events, core.released, settings.sample_rate)
    if state.lungs is not None:
        lungs.prepare(state.lungs)
    if state.projection is not None:
        projection.prepare(state.projection)
    if state.ssa_lungs is not None:
        ssa_lungs.prepare(state.ssa_lungs, ratio)
    if state.movement is not None:
        movement.prepare(state.movement)
    if state.denoiser is not None:
        denoise.prepare(state.denoiser, core.timing.ahead)
    return state

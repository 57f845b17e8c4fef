"""All that a Separator remembers: a record for each stage, sized once from its settings."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiled import resampler, ring
from plethflow.compiled.pinning import unpinning
from plethflow.compiled.records import Record
from plethflow.live import timing, traces
from plethflow.live.breath import lungs, weights
from plethflow.live.breath.channels import Channels
from plethflow.live.breath.lungs import Lungs
from plethflow.live.breath.weights import Weights
from plethflow.live.clock import HOP
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.live.motion.movement import Movement
from plethflow.live.motion.weights import GaitWeights
from plethflow.live.output import events, release, vitals
from plethflow.live.pulse import denoise, frequency, heart, oscillators
from plethflow.live.pulse.oscillators import Oscillators
from plethflow.live.readings import BreathReading
from plethflow.live.settings import Settings
from plethflow.live.ssa import lungs as ssa_lungs
from plethflow.live.ssa import projection
from plethflow.live.ssa.lungs import Lungs as SsaLungs
from plethflow.live.ssa.projection import Projection
from plethflow.live.traces import BreathTraces, Traces

REBUILDING_SECONDS = 10  # of input are kept beyond the lag, from which another release can start its own stages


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
    as_received: Floats  # rings at the device's rate
    as_cleaned: Floats
    oscillators: Oscillators | None
    channels: Channels | None
    lungs: Lungs | None
    projection: Projection | None
    ssa_lungs: SsaLungs | None
    movement: Movement | None
    denoiser: denoise.Denoiser | None
    weights: Weights  # these two are shared by all, and never changed
    gait_weights: GaitWeights | None


unpin = unpinning(State)


def initial_state(settings: Settings, received: int = 0) -> State:
    """The state after `received` samples that were all missing."""
    core, by_kalman = Core.blank(), settings.method == "kalman"
    timing.prepare(core.timing, settings)
    ratio = core.timing.ratio
    state = State(
        core,
        np.full(ring.capacity(settings.lag_samples + REBUILDING_SECONDS * settings.sample_rate), np.nan),
        np.full(ring.capacity(max(settings.lag_samples, 2 * resampler.REACH * max(ratio, 1)) + 2), np.nan),
        oscillators.Oscillators.blank() if by_kalman else None,
        Channels.blank() if by_kalman else None,
        Lungs.blank() if by_kalman else None,
        None if by_kalman else Projection.blank(),
        None if by_kalman else SsaLungs.blank(),
        movement.Movement.blank() if settings.motion else None,
        denoise.Denoiser.blank() if settings.denoise else None,
        weights.shipped(),
        gait_weights.shipped() if settings.motion else None,
    )
    core.received, core.released = received, max(received - settings.lag_samples, 0)
    first = math.floor(core.released / ratio)
    core.traces.count = first // HOP * HOP
    guard.prepare(core.guard, settings.sample_rate)
    intake.prepare(core.intake, settings.sample_rate)
    frequency.prepare(core.frequency)
    heart.prepare(core.heart)
    traces.prepare(core.breath)
    release.prepare(core.release, first)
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

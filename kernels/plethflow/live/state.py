"""All that a Separator remembers: a few flat arrays, sized once from its settings."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plethflow.compiled import resampler, ring, sliding_svd
from plethflow.compiled.records import doubles, layout, several
from plethflow.live import (
    breath_evidence,
    breath_model,
    denoise,
    gait_filter,
    hum,
    lungs,
    motion,
    portrait,
    pulse_evidence,
    pulse_model,
    pulse_tracker,
    ssa,
)
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.condition import CONDITION
from plethflow.live.guard import GUARD
from plethflow.live.heart import HEART
from plethflow.live.settings import Settings
from plethflow.live.traces import TRACES

# How the lag is shared out. `ratio` is input samples to a working sample; the others after it count hops.
TIMING = layout(
    sample_rate=float,
    lag_samples=int,
    ratio=float,
    smoothing=int,  # how far back the pulse is smoothed
    listening=int,  # how long beats and breathing wait for a better pulse
    breath_depth=int,  # how long the breathing waveform waits after that; below zero, it is predicted
    assessing=int,  # how long after a second ends its vitals are decided
)
SECOND = layout(pulse_rate=float, respiration_rate=float, pulse_quality=float, respiration_quality=float, status=int)
FRAME = layout(respiration=float, respiration_phase=float, respiration_sd=float, portrait=doubles(portrait.AXES))

CORE = layout(
    timing=TIMING,
    received=int,
    released=int,
    ended=bool,
    moving=bool,
    lost=bool,  # no signal, so the filters are idle
    began=int,  # the working sample at which the signal last began
    last_offset=float,  # of the input from the guard's frame
    seconds_released=int,
    beats_released=int,
    framed=int,
    frames=several(FRAME, 2),
    seconds=several(SECOND, 16),
    guard=GUARD,
    hum=hum.HUM,
    condition=CONDITION,
    traces=TRACES,
    tracker=pulse_tracker.TRACKER,
    heart=HEART,
    lungs=lungs.LUNGS,
    portrait=portrait.PORTRAIT,
)


class State(NamedTuple):
    """Each record array has one element, or none if the settings do not call for it."""

    core: NDArray[Any]
    inputs: NDArray[np.float64]  # two rings at the device's rate: as received, and as cleaned
    kalman: NDArray[Any]
    ssa: NDArray[Any]
    motion: NDArray[Any]
    denoiser: NDArray[Any]


def initial_state(settings: Settings) -> State:
    by_kalman = settings.method == "kalman"
    ratio = settings.sample_rate / WORKING_RATE
    reach = resampler.REACH * max(ratio, 1)
    state = State(
        np.zeros(1, CORE),
        np.full((2, ring.capacity(max(settings.lag_samples, 2 * reach) + 2)), np.nan),
        np.zeros(int(by_kalman), pulse_model.MODEL),
        np.zeros(int(not by_kalman), ssa.SSA),
        np.zeros(int(settings.motion), motion.MOTION),
        np.zeros(int(settings.denoise), denoise.DENOISER),
    )
    core = state.core[0]
    timing = core.timing
    timing.sample_rate, timing.lag_samples, timing.ratio = settings.sample_rate, settings.lag_samples, ratio
    # Working samples that are filtered beyond the last one that a released sample is interpolated from.
    ahead = math.floor((settings.lag_samples - reach) / ratio) - resampler.REACH - 1
    timing.smoothing = min(ahead // HOP + 2, pulse_model.MEMORY)
    timing.listening = min(max(ahead // HOP - 2, 0), 3 if by_kalman else 5)
    timing.breath_depth = min(
        (ahead + resampler.REACH - 1 - HOP // 2) // HOP - 2 - timing.listening, breath_model.MEMORY - 1
    )
    timing.assessing = min(ahead // HOP, 8)

    core.lost, core.guard.sample_rate, core.guard.suspect = True, settings.sample_rate, math.nan
    core.tracker.rate, core.lungs.tracker.frequency = pulse_tracker.FIRST_GUESS, lungs.FIRST_GUESS
    core.heart.detector.polarity = 1.0
    core.lungs.model.power, core.lungs.channels.coarseness = 1.0, max(1 / ratio, 1.0)
    core.lungs.traces.deviation[:] = lungs.PRIOR_DEVIATION
    hum.tune(core.hum, settings.sample_rate)
    portrait.prepare(core.portrait)
    sliding_svd.prepare(core.heart.evidence.svd, pulse_evidence.WINDOW)
    sliding_svd.prepare(core.lungs.evidence.svd, breath_evidence.WINDOW)
    for filters in state.ssa:
        core.lungs.channels.leakage = ssa.LEAKAGE
        sliding_svd.prepare(filters.pulse_svd, ssa.PULSE_WINDOW)
        sliding_svd.prepare(filters.breath_svd, ssa.BREATH_WINDOW)
    for movement in state.motion:
        sliding_svd.prepare(movement.filter.svd, gait_filter.WINDOW, gait_filter.DELAY)
    for denoiser in state.denoiser:
        denoiser.wait = min(max(ahead - denoise.DIMENSION, 0), 5 * HOP)
    return state

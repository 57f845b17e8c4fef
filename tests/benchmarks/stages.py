"""Where the live path's time goes: `python -m tests.benchmarks.stages`. Each stage is timed alone, on a warm state."""

import time

import numba
import numpy as np

from plethflow import Separator
from plethflow.compiler.jit import OPTIONS
from plethflow.compiler.pinning import pin
from plethflow.live import rows
from plethflow.live.breath import breathing, filter_bank, lstm, rate_head, smoother, spectral_network
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.input import guard, intake
from plethflow.live.output import release, tape
from plethflow.live.pulse import frequency, heartbeats, oscillators, rhythm, subspace
from plethflow.live.state import unpin
from plethflow.recordings import simulate

RATE, SECONDS, PERIOD = 125, 300, 33.0
RUN = RATE // HOP_RATE
VALUES = simulate(60, RATE).values
CALLS = {
    "guard": HOP_RATE,
    "resampler": WORKING_RATE,
    "pulse spectrum and tracker": 1,
    "pulse Kalman filter": WORKING_RATE,
    "pulse smoother": HOP_RATE,
    "upstrokes and beat network": HOP_RATE,
    "pulse SVD": 1,
    "rate network and rhythm": 1,
    "breathing channels and SVD": HOP_RATE,
    "filter bank": HOP_RATE,
    "spectral network": HOP_RATE / spectral_network.UPDATE_HOPS,
    "breathing LSTM": HOP_RATE,
    "breathing smoother": HOP_RATE,
    "rate head": 1,
    "taping, and the portrait's SVD": HOP_RATE,
    "playing every signal": HOP_RATE,
}
(
    GUARD,
    RESAMPLER,
    SPECTRUM,
    FILTER,
    SMOOTHER,
    BEATS,
    SVD,
    RATE_NETWORK,
    CHANNELS,
    BANK,
    SPECTRAL,
    LSTM,
    BREATH,
    HEAD,
    TAPING,
    PLAYING,
) = range(len(CALLS))


@numba.njit(_nrt=False, **OPTIONS)
def repeat_pulse(state, which, i):
    core, found, weights = state.core, state.heartbeats, state.pulse_weights
    traces, signal, line, shape = core.traces, core.intake.reading, core.frequency.line, core.pulse_shape
    if which == SPECTRUM:
        frequency.follow(core.frequency)
    elif which == FILTER:
        oscillators.step(state.oscillators, traces, traces.count + i, 72.0 + i // WORKING_RATE % 2, False)
    elif which == SMOOTHER:
        oscillators.smooth(state.oscillators, traces, core.timing.smoothing)
    elif which == BEATS:
        traces.count += HOP  # the rings go round, and give their last seconds again
        heartbeats.step(found, core.beats, traces, core.timing.patience, signal, line, shape, core.subspace, weights)
    elif which == SVD:
        subspace.refine(core.subspace, PERIOD, shape)
    else:
        heartbeats.assess(found, core.beats, traces.count, signal, line, shape, weights, core.pulse_reading)
        rhythm.assess(core.rhythm, core.beats, True, core.pulse_reading)


@numba.njit(_nrt=False, **OPTIONS)
def repeat_breathing(state, which, i):
    core, row, filters, weights = (
        state.core,
        state.breathing.channels.row,
        state.breathing.filters,
        state.breath_weights,
    )
    if which == CHANNELS:
        state.breathing.channels.taken = core.beats.count - 1 - (i % 4 == 0)
        breathing.measure(
            state.breathing, core.beats, core.pulse_reading, core.traces, core.traces.count // HOP - 1, True
        )
    elif which == BANK:
        filter_bank.step(filters.bank, row)
    elif which == SPECTRAL:
        spectral_network.update(filters.network, filters.bank, row, weights)
        lstm.take_context(filters.lstm, filters.network, weights)
    elif which == LSTM:
        lstm.step(filters.lstm, filters.network, filters.bank, row, weights)
    elif which == BREATH:
        smoother.step(filters.smoother, i, filters.lstm.outputs, 15.0, core.timing.breath_depth)
    else:
        rate_head.decide(state.breathing.head, filters.network, filters.lstm, row, 0.25, weights, core.breath_reading)


@numba.njit(_nrt=False, **OPTIONS)
def repeat(pinned, which, count, values, given, signals):
    state = unpin(pinned)
    core, received, baseline = state.core, state.as_received, state.baseline
    traces, now, ratio = core.traces, core.traces.count, core.timing.ratio
    for i in range(count):
        at = i * RUN % len(values)
        if which == GUARD:
            guard.clean(core.guard, values[at : at + RUN], at, received, state.as_cleaned)
        elif which == RESAMPLER:
            intake.sample(core.intake, state.taps, state.as_cleaned, now + i, 1.0, False)
        elif which < CHANNELS:
            repeat_pulse(state, which, i)
        elif which < TAPING:
            repeat_breathing(state, which, i)
        elif which == TAPING:
            for frame in range(now + i * HOP, now + (i + 1) * HOP):
                release.tape_pulse(core.release, state.tape, traces, traces.pulse, frame)
            release.tape_breath(core.release, state.tape, core.breath_traces, i)
            release.keep_baseline(core.release, traces, received, state.as_cleaned, baseline, ratio, at, at + RUN)
        else:
            tape.play(state.tape, received, baseline, state.pulse, ratio, at, given, signals, 0, RUN)


def cost(which, calls):
    """Microseconds for a second of signal."""
    separator = Separator(RATE)
    separator.push(VALUES)
    start = time.process_time()
    repeat(
        pin(separator._state),
        which,
        int(SECONDS * calls),
        VALUES,
        np.empty(RUN),
        np.empty((rows.COUNT, RUN), np.float32),
    )
    return (time.process_time() - start) / SECONDS * 1e6


def main():
    costs = {name: min(cost(which, calls) for _ in range(5)) for which, (name, calls) in enumerate(CALLS.items())}
    for name, one in costs.items():
        print(f"{name:32}{one:6.1f} us a second {one / sum(costs.values()):5.0%}")


if __name__ == "__main__":
    main()

"""Where the live path's time goes: `python -m tests.benchmarks.stages`. Each stage is timed alone, on a warm state."""

import time

import numba
import numpy as np

from plethflow import Separator
from plethflow.compiler.jit import OPTIONS
from plethflow.compiler.pinning import pin
from plethflow.live import rows
from plethflow.live.breath import channels, filter_bank, lstm, rate_head, smoother, spectral_network
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.input import guard, intake
from plethflow.live.output import release, tape
from plethflow.live.pulse import frequency, heart, oscillators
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
    "beats": HOP_RATE,
    "pulse SVD and count": 1,
    "breathing channels": HOP_RATE,
    "resonators": HOP_RATE,
    "network over the rates": HOP_RATE / spectral_network.UPDATE_HOPS,
    "recurrent network": HOP_RATE,
    "breathing smoother": HOP_RATE,
    "rate_head and its SVD": 1,
    "taping, and the portrait's SVD": HOP_RATE,
    "playing every signal": HOP_RATE,
}


@numba.njit(_nrt=False, **OPTIONS)
def repeat(pinned, which, count, values, given, table):
    state = unpin(pinned)
    core, row, filters, weights = state.core, state.breathing.channels.row, state.breathing.filters, state.weights
    traces, now, received, baseline = core.traces, core.traces.count, state.as_received, state.baseline
    for i in range(count):
        at = i * RUN % len(values)
        if which == 0:
            guard.clean(core.guard, values[at : at + RUN], at, state.as_received, state.as_cleaned)
        elif which == 1:
            intake.sample(core.intake, state.taps, state.as_cleaned, now + i, 1.0, False)
        elif which == 2:
            frequency.follow(core.frequency)
        elif which == 3:
            oscillators.step(state.oscillators, traces, now + i, 72.0 + i // WORKING_RATE % 2, False)
        elif which == 4:
            oscillators.smooth(state.oscillators, traces, core.timing.smoothing)
        elif which == 5:
            heart.listen(core.heart, traces, now // HOP + i, PERIOD, 0)
        elif which == 6:
            heart.assess(core.heart, now, now, PERIOD, 1.0)
        elif which == 7:
            state.breathing.channels.taken = core.heart.log.settled - (i % 4 == 0)
            channels.step(state.breathing.channels, core.heart.log, traces, now // HOP - 1, now, True)
        elif which == 8:
            filter_bank.step(filters.bank, row)
        elif which == 9:
            spectral_network.update(filters.network, filters.bank, row, weights)
            lstm.take_context(filters.lstm, filters.network, weights)
        elif which == 10:
            lstm.step(filters.lstm, filters.network, filters.bank, row, weights)
        elif which == 11:
            smoother.step(filters.smoother, i, filters.lstm.outputs, 15.0, core.timing.breath_depth)
        elif which == 12:
            rate_head.decide(
                state.breathing.head, filters.network, filters.lstm, row, 0.25, weights, core.breath_reading
            )
        elif which == 13:
            for frame in range(now + i * HOP, now + (i + 1) * HOP):
                release.tape_pulse(core.release, state.tape, traces, traces.pulse, frame)
            release.tape_breath(core.release, state.tape, core.breath_traces, i)
            release.keep_baseline(
                core.release, traces, received, state.as_cleaned, baseline, core.timing.ratio, at, at + RUN
            )
        else:
            tape.play(state.tape, received, baseline, state.pulse, core.timing.ratio, at, given, table, 0, RUN)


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
        print(f"{name:28}{one:6.1f} us a second {one / sum(costs.values()):5.0%}")


if __name__ == "__main__":
    main()

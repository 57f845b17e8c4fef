"""Where a Separator's time goes: `python -m tests.benchmarks.stages`.

The stages are merged into one kernel, which no profiler can take apart. So each is compiled alone and repeated, as
often as a second of signal calls it, on the state of a Separator in mid-stream.
"""

import timeit

import numba
import numpy as np

from plethflow import Separator
from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import OPTIONS
from plethflow.live import guard, heart, lungs, pulse_model, pulse_tracker, release
from plethflow.live.clock import HOP, HOP_RATE, SAMPLES_A_MINUTE, WORKING_RATE
from plethflow.live.result import TABLE_ROWS
from plethflow.recordings import simulate

RATE, SECONDS = 125, 2000
PERIOD = SAMPLES_A_MINUTE / 72


def guard_and_resampler(core, model, inputs, values, table):
    for value in values:
        ring.put(inputs[1], core.received, guard.clean(core.guard, value))
        core.received += 1
    for at in range(WORKING_RATE):
        ring.put(core.traces.signal, at, resampler.resample(inputs[1], at * core.timing.ratio, core.timing.ratio))


def pulse_spectrum_and_tracker(core, model, inputs, values, table):
    pulse_tracker.measure(core.tracker)
    pulse_tracker.follow(core.tracker)


def pulse_kalman_filter(core, model, inputs, values, table):
    pulse_model.steer(model, 0, 70.0 + (model.rate == 70))
    for at in range(core.traces.count - WORKING_RATE, core.traces.count):
        pulse_model.step(model, core.traces, at)


def pulse_smoother(core, model, inputs, values, table):
    for _ in range(HOP_RATE):
        pulse_model.smooth(model, core.traces, core.timing.smoothing)


def beats_and_pulse_svd(core, model, inputs, values, table):
    for _ in range(HOP_RATE):
        heart.listen(core.heart, core.traces, core.condition, core.heart.evidence.hops, PERIOD)
    heard = core.heart.evidence.hops * HOP
    heart.assess(core.heart, heard, heard, PERIOD)


def breathing_channels_and_smoother(core, model, inputs, values, table):
    core.lungs.beats_taken = core.heart.settled - 1
    for hop in range(core.traces.count // HOP - HOP_RATE, core.traces.count // HOP):
        lungs.listen(core.lungs, core.heart, core.traces, hop, PERIOD, True, True)
        lungs.draw_by_kalman(core.lungs, hop, core.timing.breath_depth)


def breathing_spectra_tracker_and_svd(core, model, inputs, values, table):
    lungs.assess(core.lungs, core.traces.count // HOP - 4, PERIOD, 1.0, True)


def output_and_portrait(core, model, inputs, values, table):
    for column in range(len(values)):
        release.signals(core, core.traces.pulse, values[column], values[column], table, column)
        core.released += 1


STAGES = [
    guard_and_resampler,
    pulse_spectrum_and_tracker,
    pulse_kalman_filter,
    pulse_smoother,
    beats_and_pulse_svd,
    breathing_channels_and_smoother,
    breathing_spectra_tracker_and_svd,
    output_and_portrait,
]


def microseconds(stage, values):
    once = numba.njit(**OPTIONS)(stage)

    @numba.njit
    def repeat(cores, models, inputs, second, table):
        for _ in range(SECONDS):
            once(cores[0], models[0], inputs, second, table)

    separator = Separator(RATE)
    separator.push(values)
    state = separator._state
    arguments = state.core, state.kalman, state.inputs, values[-RATE:], np.empty((TABLE_ROWS, RATE), np.float32)
    return min(timeit.repeat(lambda: repeat(*arguments), number=1, repeat=6)) / SECONDS * 1e6


def main():
    values = simulate(100, RATE).values
    costs = {stage.__name__.replace("_", " "): microseconds(stage, values) for stage in STAGES}
    for name, cost in costs.items():
        print(f"{name:36} {cost:5.1f} us a second  {cost / sum(costs.values()):4.0%}")
    print(f"{'together':36} {sum(costs.values()):5.1f}")


if __name__ == "__main__":
    main()

"""What the networks see, taken from the product's own stages, so that training and use cannot drift apart."""

from typing import NamedTuple

import numpy as np

from plethflow import Settings
from plethflow.arrays import Floats, Singles
from plethflow.compiler.linking import Matrix, entry
from plethflow.live import step
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.compiling import compile_for
from plethflow.live.pulse.upstrokes import APART, FEATURES
from plethflow.live.pulse.weights import RATE_INPUTS, PulseWeights
from plethflow.live.state import State, initial_state
from plethflow.numerics import ring

# The columns after an upstroke's features.
TIME, LOG_STEEPNESS = FEATURES, FEATURES + 1


class Tapped(NamedTuple):
    upstrokes: Singles  # a row for each
    seconds: Singles  # the rate network's features


@entry
def _tap(state: State, samples: Floats, upstrokes: Matrix, seconds: Matrix) -> int:
    core, rows, seen = state.core, 0, 0
    taken, complete = step.take_run(state, samples, 0)
    while complete:
        step.end_hop(state)
        second, within = divmod(core.traces.count // HOP - core.timing.assessing, HOP_RATE)
        is_decided = within == 0 and second > 0
        if state.heartbeats is not None:
            found = state.heartbeats.upstrokes
            for number in range(seen if seen <= found.count else 0, found.count):
                for i in range(FEATURES):
                    upstrokes[rows, i] = found.rows[number % len(found.rows), i]
                upstrokes[rows, TIME] = ring.get(found.found, number).at / WORKING_RATE
                upstrokes[rows, LOG_STEEPNESS] = ring.get(found.found, number).log_steepness
                rows += 1
            seen = found.count
            for i in range(RATE_INPUTS * is_decided):
                seconds[second - 1, i] = state.heartbeats.rate_network.features[i]
        taken, complete = step.take_run(state, samples, taken)
    return rows


def tap(values: Floats | Singles, settings: Settings, weights: PulseWeights) -> Tapped:
    """Run the pulse's stages alone. With weights of zeros they find no beats, and never turn the signal over."""
    compile_for(settings)
    length = len(values) / settings.sample_rate
    upstrokes = np.empty((int(length * WORKING_RATE) // APART + 1, FEATURES + 2), np.float32)
    seconds = np.zeros((int(length), RATE_INPUTS), np.float32)
    state = initial_state(settings)._replace(breathing=None, pulse_weights=weights)
    count = _tap()(state, np.array(values, np.float64), upstrokes, seconds)
    return Tapped(upstrokes[:count], seconds[: max(int(length) - 2, 0)])

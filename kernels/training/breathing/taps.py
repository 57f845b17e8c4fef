"""What the networks see, taken from the product's own stages, so that training and use cannot drift apart."""

from typing import NamedTuple

import numpy as np

from plethflow import Settings
from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import kernel
from plethflow.compiler.linking import Matrix, entry, link
from plethflow.compiler.scratch import on_stack, wipe
from plethflow.live import step, traces
from plethflow.live.breath import breathing, filter_bank
from plethflow.live.breath.filter_bank import BAND_FEATURES, BANDS, BINS, LINE_FEATURES
from plethflow.live.breath.row import SIGNALS, WIDTH
from plethflow.live.breath.spectral_network import UPDATE_HOPS
from plethflow.live.breath.weights import HEAD_INPUTS, BreathWeights
from plethflow.live.clock import HOP_RATE
from plethflow.live.compiling import compile_for
from plethflow.live.readings import BreathReading
from plethflow.live.state import State, initial_state

fresh_bank, fresh_features = on_stack(filter_bank.FilterBank), on_stack(filter_bank.Features)


@entry
def _tap_rows(state: State, samples: Floats, rows: Matrix) -> int:
    hops = 0
    taken, complete = step.take_run(state, samples, 0)
    while complete and state.breathing is not None:
        step.end_hop(state)
        for i in range(WIDTH):
            rows[hops, i] = state.breathing.channels.row[i]
        hops += 1
        taken, complete = step.take_run(state, samples, taken)
    return hops


def channel_rows(values: Floats, settings: Settings) -> Singles:
    """A row of channels for each hop of this signal."""
    compile_for(settings)
    rows = np.empty((int(len(values) / settings.sample_rate * HOP_RATE) + 1, WIDTH), np.float32)
    state = initial_state(settings)
    return rows[: _tap_rows()(state, np.array(values, np.float64), rows)]


class Resonances(NamedTuple):
    """By excerpt and update of the spectral network."""

    lines: Singles  # these two by frequency, and then by feature
    bands: Singles
    wide: Singles  # for each hop up to the next update, already multiplied by the gains


@kernel
def _resonate(rows: Singles, lines: Singles, bands: Singles, wide: Singles) -> None:
    bank, features = fresh_bank(), fresh_features()
    for excerpt in range(len(rows)):
        wipe(bank)
        for hop in range(rows.shape[1]):
            at, within = divmod(hop, UPDATE_HOPS)
            filter_bank.step(bank, rows[excerpt, hop])
            if within == 0:
                filter_bank.describe(bank, rows[excerpt, hop], features)
                for feature in range(LINE_FEATURES):
                    for k in range(BINS):
                        lines[excerpt, at, k, feature] = features.lines[feature, k]
                for feature in range(BAND_FEATURES):
                    for k in range(BANDS):
                        bands[excerpt, at, k, feature] = features.bands[feature, k]
            for part in range(2 * SIGNALS):
                for k in range(BANDS):
                    wide[excerpt, at, within, part, k] = bank.wide[part, k] * features.gains[part % SIGNALS, k]


def resonate(rows: Singles) -> Resonances:
    """`rows` is excerpts by hops by channels, with a whole number of updates."""
    shapes = (BINS, LINE_FEATURES), (BANDS, BAND_FEATURES), (UPDATE_HOPS, 2 * SIGNALS, BANDS)
    found = Resonances(*(np.empty((len(rows), rows.shape[1] // UPDATE_HOPS, *shape), np.float32) for shape in shapes))
    link(filter_bank)
    _resonate(rows, *found)
    return found


fresh_wave, fresh_reading = on_stack(traces.BreathTraces), on_stack(BreathReading)


@entry
def _tap_head(state: breathing.Breathing, rows: Matrix, weights: BreathWeights, features: Matrix) -> None:
    wave, reading = fresh_wave(), fresh_reading()
    for hop in range(len(rows)):
        for i in range(WIDTH):
            state.channels.row[i] = rows[hop, i]
        breathing.step(state, weights, hop, 0, True, wave)
        if hop % HOP_RATE == 2:
            breathing.assess(state, weights, reading)
            if state.filters.hops:
                features[hop // HOP_RATE, HEAD_INPUTS] = state.head.seconds
                for i in range(HEAD_INPUTS):
                    features[hop // HOP_RATE, i] = state.head.features[i]


def head_features(rows: Singles, weights: BreathWeights) -> tuple[Singles, Singles]:
    """For the third hop of each second: the rate head's features, and the seconds for which it has had any."""
    link(*breathing.STAGES)
    breathing.prepare(state := breathing.Breathing.blank(), "any")
    features = np.zeros(((len(rows) + 2) // HOP_RATE, HEAD_INPUTS + 1), np.float32)
    _tap_head()(state, np.array(rows, np.float32), weights, features)
    return features[:, :-1], features[:, -1]

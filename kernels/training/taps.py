"""What the networks see, taken from the product's own stages, so that training and use cannot drift apart."""

from typing import NamedTuple

import numpy as np

from plethflow import Settings
from plethflow.arrays import Floats, Singles
from plethflow.compiled.jit import kernel
from plethflow.compiled.linking import Table, entry, link
from plethflow.compiled.scratch import on_stack, wipe
from plethflow.live import step, traces
from plethflow.live.breath import bank, look, lungs
from plethflow.live.breath.bank import BAND_FEATURES, BANDS, BINS, LINE_FEATURES
from plethflow.live.breath.channels import SIGNALS, WIDTH
from plethflow.live.breath.weights import VERDICT_INPUTS, Weights
from plethflow.live.clock import HOP_RATE
from plethflow.live.compiling import compile_for
from plethflow.live.readings import BreathReading
from plethflow.live.state import State, initial_state

fresh_bank, fresh_features = on_stack(bank.Bank), on_stack(bank.Features)


@entry
def _tap_rows(state: State, samples: Floats, rows: Table) -> int:
    hops = 0
    taken, complete = step.take_run(state, samples, 0)
    while complete and state.channels is not None:
        step.end_hop(state)
        for i in range(WIDTH):
            rows[hops, i] = state.channels.row[i]
        hops += 1
        taken, complete = step.take_run(state, samples, taken)
    return hops


def channel_rows(values: Floats, settings: Settings) -> Singles:
    """A row of channels for each hop of this signal."""
    compile_for(settings)
    rows = np.empty((int(len(values) / settings.sample_rate * HOP_RATE) + 1, WIDTH), np.float32)
    state = initial_state(settings)._replace(lungs=None)
    return rows[: _tap_rows()(state, np.array(values, np.float64), rows)]


class Resonances(NamedTuple):
    """By excerpt and look, with the frequencies last."""

    lines: Singles
    bands: Singles
    wide: Singles  # for each hop up to the next look, already multiplied by the gains


@kernel
def _resonate(rows: Singles, lines: Singles, bands: Singles, wide: Singles) -> None:
    resonators, features = fresh_bank(), fresh_features()
    for excerpt in range(len(rows)):
        wipe(resonators)
        for hop in range(rows.shape[1]):
            at, within = divmod(hop, look.EVERY)
            bank.step(resonators, rows[excerpt, hop])
            if within == 0:
                bank.describe(resonators, rows[excerpt, hop], features)
                for feature in range(LINE_FEATURES):
                    for k in range(BINS):
                        lines[excerpt, at, feature, k] = features.lines[feature, k]
                for feature in range(BAND_FEATURES):
                    for k in range(BANDS):
                        bands[excerpt, at, feature, k] = features.bands[feature, k]
            for part in range(2 * SIGNALS):
                for k in range(BANDS):
                    wide[excerpt, at, within, part, k] = resonators.wide[part, k] * features.gains[part % SIGNALS, k]


def resonate(rows: Singles) -> Resonances:
    """`rows` is excerpts by hops by channels, with a whole number of looks."""
    shapes = (LINE_FEATURES, BINS), (BAND_FEATURES, BANDS), (look.EVERY, 2 * SIGNALS, BANDS)
    found = Resonances(*(np.empty((len(rows), rows.shape[1] // look.EVERY, *shape), np.float32) for shape in shapes))
    _resonate(rows, *found)
    return found


@entry
def _tap_clues(
    state: lungs.Lungs, rows: Table, weights: Weights, wave: traces.BreathTraces, reading: BreathReading, clues: Table
) -> None:
    for hop in range(len(rows)):
        lungs.listen(state, rows[hop], weights, hop, 0, True, wave)
        if hop % HOP_RATE == 2:
            lungs.assess(state, rows[hop], weights, reading)
            if state.learned.hops:
                clues[hop // HOP_RATE, VERDICT_INPUTS] = state.verdict.seconds
                for i in range(VERDICT_INPUTS):
                    clues[hop // HOP_RATE, i] = state.verdict.clues[i]


def verdict_clues(rows: Singles, weights: Weights) -> tuple[Singles, Singles]:
    """For the third hop of each second: the verdict's clues, and the seconds for which it has had any."""
    link(*lungs.STAGES)
    lungs.prepare(state := lungs.Lungs.blank())
    clues = np.zeros(((len(rows) + 2) // HOP_RATE, VERDICT_INPUTS + 1), np.float32)
    _tap_clues()(state, np.array(rows, np.float32), weights, traces.BreathTraces.blank(), BreathReading.blank(), clues)
    return clues[:, :-1], clues[:, -1]

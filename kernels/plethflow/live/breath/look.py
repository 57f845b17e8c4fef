"""Every two seconds: how likely each rate is, and how to add up the channels so that breathing stands out.

The same small network runs on every bin, so what it learns at one rate holds at all. It sees the bin's relatives too,
which tells a rate from its overtone, and the strongest rival, which tells breathing from a blood-pressure wave. Its
votes drive a hidden Markov filter. A second network, shared by the bands, turns that belief and the channels'
coherence into complex weights: the beams.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled import lanes, layers, tracker
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record, doubles, singles
from plethflow.compiled.scalars import clamp
from plethflow.compiled.scratch import on_stack
from plethflow.live.breath import bank
from plethflow.live.breath.bank import BANDS, BINS, Bank, Features
from plethflow.live.breath.channels import SIGNALS
from plethflow.live.breath.weights import BAND_INPUTS, BAND_UNITS, BEAMS, LINE_UNITS, RELATIVES, Weights

EVERY = 10  # hops
DRIFT, LEAP = 0.4, 1e-3
LARGEST_VOTE = 20.0
BELIEF_WEIGHT, BELIEF_FLOOR = 0.5, 1e-3  # in the votes for the rate
MARGIN = max(RELATIVES)
SHIFTS = np.array(RELATIVES) + MARGIN
FUNDAMENTALS = np.array([0, 10, 16, 20])  # bins down to the rate of which a bin is the first to fourth harmonic


class Look(Record):
    belief: Floats = doubles(BINS)
    votes: Singles = singles(BINS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BANDS)
    summary: Singles = singles(16)
    band_belief: Singles = singles(BANDS)


class Work(Record):
    features: Features
    bands: Singles = singles(BAND_INPUTS, BANDS)
    from_bands: Singles = singles(LINE_UNITS, BANDS)
    lines: Singles = singles(LINE_UNITS, BINS)
    padded: Singles = singles(LINE_UNITS, BINS + 2 * MARGIN)
    kin: Singles = singles(LINE_UNITS, BINS)
    judged: Singles = singles(LINE_UNITS, BINS)
    votes: Singles = singles(4, BINS)
    steering: Singles = singles(BAND_UNITS, BANDS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BANDS)
    levels: Singles = singles(BAND_UNITS)
    band_tops: Singles = singles(BAND_UNITS)
    line_tops: Singles = singles(LINE_UNITS)
    evidence: Floats = doubles(BINS)


fresh_work = on_stack(Work)


@inline
def _read_bands(work: Work, row: Singles, weights: Weights) -> None:
    bands = work.bands[:BAND_UNITS]
    layers.mix(weights.band_in, work.features.bands, bands, 0)
    layers.affine(row, weights.band_context, weights.band_bias, work.levels)
    layers.rectify(bands, work.levels, bands, 0, work.band_tops)
    layers.mix(weights.line_from_band, bands, work.from_bands, 0)


@inline
def _read_lines(work: Work, weights: Weights) -> None:
    lines, kin, judged, tops, levels = work.lines, work.kin, work.judged, work.line_tops, work.levels[:LINE_UNITS]
    for unit in range(LINE_UNITS):
        for k in range(BINS):
            lines[unit, k] = weights.line_places[unit, k] + work.from_bands[unit, k // 3]
    layers.mix(weights.line_in, work.features.lines, lines, 0)
    layers.rectify(lines, weights.line_bias, work.padded, MARGIN, tops)
    for relative in range(len(SHIFTS)):
        layers.mix(weights.relatives[relative], work.padded, kin, SHIFTS[relative])
    layers.affine(tops, weights.relatives_context, weights.relatives_bias, levels)
    layers.rectify(kin, levels, kin, 0, tops)
    layers.mix(weights.rivals, kin, judged, 0)
    layers.affine(tops, weights.rivals_context, weights.rivals_bias, levels)
    layers.rectify(judged, levels, judged, 0, tops)
    layers.mix(weights.votes, judged, work.votes, 0)


@inline
def _steer(look: Look, work: Work, weights: Weights) -> None:
    bands, judged, steering = work.bands, work.judged, work.steering
    for unit in range(LINE_UNITS):
        for k in range(BANDS):
            bands[BAND_UNITS + unit, k] = (judged[unit, 3 * k] + judged[unit, 3 * k + 1] + judged[unit, 3 * k + 2]) / 3
    for harmonic in range(len(FUNDAMENTALS)):
        for k in range(FUNDAMENTALS[harmonic], BINS):
            bands[BAND_UNITS + LINE_UNITS + harmonic, k // 3] += 2 * look.belief[k - FUNDAMENTALS[harmonic]]
    layers.mix(weights.steer, bands, steering, 0)
    layers.affine(work.band_tops, weights.steer_context, weights.steer_bias, work.levels)
    layers.rectify(steering, work.levels, steering, 0, work.band_tops)
    layers.mix(weights.beams, steering, work.beams, 0)
    for row in range(len(look.beams)):
        lanes.store(
            look.beams[row], 0, lanes.load(work.beams[row], 0) * lanes.load(work.features.gains[row % SIGNALS], 0)
        )
    layers.affine(work.band_tops, weights.summary, weights.summary_bias, look.summary)
    lanes.store(look.band_belief, 0, lanes.load(bands[BAND_UNITS + LINE_UNITS], 0))


@stage
def renew(look: Look, resonators: Bank, row: Singles, weights: Weights) -> None:
    work = fresh_work()
    bank.describe(resonators, row, work.features)
    _read_bands(work, row, weights)
    _read_lines(work, weights)
    for k in range(BINS):
        work.evidence[k] = clamp(float(work.votes[0, k]), -LARGEST_VOTE, LARGEST_VOTE)
    tracker.update(look.belief, work.evidence, DRIFT, LEAP)
    for k in range(BINS):
        look.votes[k] = work.votes[1, k] + BELIEF_WEIGHT * math.log(look.belief[k] + BELIEF_FLOOR)
    _steer(look, work, weights)

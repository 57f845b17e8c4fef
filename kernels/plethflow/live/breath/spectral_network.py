"""Every two seconds: how likely each rate is, and how to add up the channels so that breathing stands out.

The same small network runs on every bin, so what it learns at one rate holds at all. Its harmonic layer also sees the
bins at halves, thirds and multiples of the rate, which tells a rate from its overtone. Its contrast layer sees the
strongest rival, which tells breathing from a blood-pressure wave. Its logits drive a hidden Markov filter. A second
network, shared by the bands, turns that belief and the channels' coherence into a beamformer's complex weights.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.breath import filter_bank
from plethflow.live.breath.filter_bank import BANDS, BINS, Features, FilterBank
from plethflow.live.breath.row import SIGNALS
from plethflow.live.breath.weights import BAND_INPUTS, BAND_UNITS, BEAMS, HARMONIC_OFFSETS, LINE_UNITS, BreathWeights
from plethflow.numerics import layers, tracker
from plethflow.numerics.scalars import clamp

UPDATE_HOPS = 10
DRIFT, LEAP = 0.4, 1e-3
LARGEST_LOGIT = 20.0
BELIEF_WEIGHT, BELIEF_FLOOR = 0.5, 1e-3  # in the logits of the rate
MARGIN = max(HARMONIC_OFFSETS)
SHIFTS = np.array(HARMONIC_OFFSETS) + MARGIN
FUNDAMENTALS = np.array([0, 10, 16, 20])  # bins down to the rate of which a bin is the first to fourth harmonic


class SpectralNetwork(Struct):
    belief: Floats = doubles(BINS)
    logits: Singles = singles(BINS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BANDS)
    summary: Singles = singles(16)
    band_belief: Singles = singles(BANDS)


class Work(Struct):
    features: Features
    bands: Singles = singles(BAND_INPUTS, BANDS)
    from_bands: Singles = singles(LINE_UNITS, BANDS)
    lines: Singles = singles(LINE_UNITS, BINS)
    padded: Singles = singles(LINE_UNITS, BINS + 2 * MARGIN)
    harmonic: Singles = singles(LINE_UNITS, BINS)
    contrast: Singles = singles(LINE_UNITS, BINS)
    logits: Singles = singles(4, BINS)
    steering: Singles = singles(BAND_UNITS, BANDS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BANDS)
    biases: Singles = singles(BAND_UNITS)
    band_maxima: Singles = singles(BAND_UNITS)
    line_maxima: Singles = singles(LINE_UNITS)
    evidence: Floats = doubles(BINS)


fresh_work = on_stack(Work)


@inline
def _read_bands(work: Work, row: Singles, weights: BreathWeights) -> None:
    bands = work.bands[:BAND_UNITS]
    layers.pointwise(weights.band_in, work.features.bands, bands, 0)
    layers.dense(row, weights.band_context, weights.band_bias, work.biases)
    layers.relu(bands, work.biases, bands, 0, work.band_maxima)
    layers.pointwise(weights.line_from_band, bands, work.from_bands, 0)


@inline
def _read_lines(work: Work, weights: BreathWeights) -> None:
    lines, harmonic, contrast = work.lines, work.harmonic, work.contrast
    maxima, biases = work.line_maxima, work.biases[:LINE_UNITS]
    for unit in range(LINE_UNITS):
        for k in range(BINS):
            lines[unit, k] = weights.line_places[unit, k] + work.from_bands[unit, k // 3]
    layers.pointwise(weights.line_in, work.features.lines, lines, 0)
    layers.relu(lines, weights.line_bias, work.padded, MARGIN, maxima)
    for offset in range(len(SHIFTS)):
        layers.pointwise(weights.harmonic[offset], work.padded, harmonic, SHIFTS[offset])
    layers.dense(maxima, weights.harmonic_context, weights.harmonic_bias, biases)
    layers.relu(harmonic, biases, harmonic, 0, maxima)
    layers.pointwise(weights.contrast, harmonic, contrast, 0)
    layers.dense(maxima, weights.contrast_context, weights.contrast_bias, biases)
    layers.relu(contrast, biases, contrast, 0, maxima)
    layers.pointwise(weights.logits, contrast, work.logits, 0)


@inline
def _steer(network: SpectralNetwork, work: Work, weights: BreathWeights) -> None:
    bands, contrast, steering = work.bands, work.contrast, work.steering
    for unit in range(LINE_UNITS):
        for k in range(BANDS):
            summed = contrast[unit, 3 * k] + contrast[unit, 3 * k + 1] + contrast[unit, 3 * k + 2]
            bands[BAND_UNITS + unit, k] = summed / 3
    for order in range(len(FUNDAMENTALS)):
        for k in range(FUNDAMENTALS[order], BINS):
            bands[BAND_UNITS + LINE_UNITS + order, k // 3] += 2 * network.belief[k - FUNDAMENTALS[order]]
    layers.pointwise(weights.steer, bands, steering, 0)
    layers.dense(work.band_maxima, weights.steer_context, weights.steer_bias, work.biases)
    layers.relu(steering, work.biases, steering, 0, work.band_maxima)
    layers.pointwise(weights.beams, steering, work.beams, 0)
    for row in range(len(network.beams)):
        gains = lanes.load(work.features.gains[row % SIGNALS], 0)
        lanes.store(network.beams[row], 0, lanes.load(work.beams[row], 0) * gains)
    layers.dense(work.band_maxima, weights.summary, weights.summary_bias, network.summary)
    lanes.store(network.band_belief, 0, lanes.load(bands[BAND_UNITS + LINE_UNITS], 0))


@stage
def update(network: SpectralNetwork, bank: FilterBank, row: Singles, weights: BreathWeights) -> None:
    work = fresh_work()
    filter_bank.describe(bank, row, work.features)
    _read_bands(work, row, weights)
    _read_lines(work, weights)
    for k in range(BINS):
        work.evidence[k] = clamp(float(work.logits[0, k]), -LARGEST_LOGIT, LARGEST_LOGIT)
    tracker.update(network.belief, work.evidence, DRIFT, LEAP)
    for k in range(BINS):
        network.logits[k] = work.logits[1, k] + BELIEF_WEIGHT * math.log(network.belief[k] + BELIEF_FLOOR)
    _steer(network, work, weights)

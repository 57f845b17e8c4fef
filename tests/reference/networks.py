"""The two learned networks and their features, in plain NumPy and double precision."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from plethflow.live.breath import filter_bank, lstm, spectral_network
from plethflow.live.breath.row import (
    BASELINE,
    PERIOD,
    RHYTHM_RATES,
    SIGNALS,
    SPREAD,
    STRENGTHS,
    USUAL_LOG_RATE,
    USUAL_PERIOD,
)
from plethflow.live.breath.weights import BEAMS, HARMONIC_OFFSETS, SUMMARY
from plethflow.live.motion import line_tracker, lines
from plethflow.numerics import layers


def relu(values):
    return np.maximum(values, 0)


def fading_mean(values, weight):
    return lfilter([weight], [1, weight - 1], values, axis=0)


def track(belief, evidence, drift, leap):
    padded = np.pad(belief, 2, "edge")
    belief = (np.convolve(padded, [drift**3, drift, 1, drift, drift**3], "valid") + leap) * np.exp(evidence)
    return belief / belief.sum()


def mirrored(line_features, rows):
    """The baseline's line, and the mean of the beats' lines, at the pulse rate less each rate."""
    mirrors = 2400 / (USUAL_PERIOD * np.exp(rows[:, PERIOD, None].astype(float) / 2)) - filter_bank.RATES
    bins = np.round(filter_bank.OCTAVE * np.log2(np.maximum(mirrors, 1) / filter_bank.RATES[0])).astype(int)[:, None]
    both = np.stack([line_features[:, BASELINE], line_features[:, :BASELINE].mean(axis=1)], 1) + 0.5
    return np.take_along_axis(both, bins.clip(0, filter_bank.BINS - 1), 2) * (bins >= 0) * (bins < filter_bank.BINS)


def witnessed(rows):
    distances = (
        filter_bank.LOG_RATES - USUAL_LOG_RATE - rows[:, RHYTHM_RATES:SPREAD, None]
    ) / filter_bank.WITNESS_WIDTH
    return (rows[:, STRENGTHS:RHYTHM_RATES, None] / (1 + distances**2)).sum(axis=1, keepdims=True)


def resonances(rows):
    """By hop: the features of the lines and of the bands, and the wide resonators with their gains."""

    def through(poles, gain, values):
        each = [lfilter([p[gain]], [1, -complex(*p[:2])], values[..., k], axis=0) for k, p in enumerate(poles.T)]
        return np.stack(each, -1)

    signals = np.repeat(rows[:, :SIGNALS, None].astype(float), filter_bank.BINS, 2)
    first, wide = through(filter_bank.NARROW, 3, signals), through(filter_bank.WIDE, 3, signals)
    sharp, blunt = (
        fading_mean(abs(through(filter_bank.NARROW, 2, first)) ** 2, filter_bank.LINE),
        fading_mean(abs(first) ** 2, filter_bank.LATELY),
    )
    mean = sharp.mean(-1, keepdims=True) + filter_bank.FLOOR
    share = (filter_bank.LOG_SHARES + rows[:, PERIOD, None] / 2)[:, None]
    line_features = np.hstack(
        [(sharp / mean) ** 0.25 - 1, (blunt / mean) ** 0.25 - 1, (share + 1) / 2, relu(2 * share)]
    )

    line_features = np.hstack([line_features, mirrored(line_features, rows), witnessed(rows)])
    products = fading_mean(wide[:, :, None] * wide[:, None].conj(), filter_bank.TOGETHER)
    power = products[:, np.arange(SIGNALS), np.arange(SIGNALS)].real
    gains = (power + filter_bank.FLOOR) ** -0.5
    coherence = products * gains[:, :, None] * gains[:, None]
    pairs = np.where(np.tri(SIGNALS, dtype=bool)[..., None], coherence.real, -coherence.imag)
    pairs[:, np.arange(SIGNALS), np.arange(SIGNALS)] = power**0.25 - 1
    places = np.broadcast_to([2 * filter_bank.PLACES, 3 * filter_bank.PLACES**2 - 1], (len(rows), 2, filter_bank.BANDS))
    lately = fading_mean(abs(wide) ** 2, filter_bank.LATELY) ** 0.25 - 1
    return line_features, np.hstack([pairs.reshape(len(rows), -1, filter_bank.BANDS), lately, places]), wide, gains


def with_context(w, name, summed, before):
    return relu(summed + (before.max(1) @ w[f"{name}_context"] + w[f"{name}_bias"])[:, None])


def one_update(w, row, line_features, band_features, belief):
    def by_band(values):
        return values.reshape(len(values), filter_bank.BANDS, 3)

    bands = with_context(w, "band", w["band_in"] @ band_features, row[:, None])
    units = w["line_in"] @ line_features + w["line_places"] + np.repeat(w["line_from_band"] @ bands, 3, 1)
    units = relu(units + w["line_bias"][:, None])
    padded = np.pad(units, [(0, 0), (50, 50)])
    harmonic = sum(
        matrix @ padded[:, 50 + by :][:, : filter_bank.BINS]
        for matrix, by in zip(w["harmonic"], HARMONIC_OFFSETS, strict=True)
    )
    harmonic = with_context(w, "harmonic", harmonic, units)
    contrast = with_context(w, "contrast", w["contrast"] @ harmonic, harmonic)
    evidence, logits = w["logits"][:2] @ contrast
    belief = track(
        belief,
        evidence.clip(-spectral_network.LARGEST_LOGIT, spectral_network.LARGEST_LOGIT),
        spectral_network.DRIFT,
        spectral_network.LEAP,
    )
    harmonics = 2 * by_band(
        np.array([np.pad(belief, (by, 0))[: filter_bank.BINS] for by in spectral_network.FUNDAMENTALS])
    ).sum(2)
    steering = with_context(w, "steer", w["steer"] @ np.vstack([bands, by_band(contrast).mean(2), harmonics]), bands)
    context = np.r_[(steering.max(1) @ w["summary"] + w["summary_bias"])[:SUMMARY], harmonics[0]]
    beams = (w["beams"] @ steering).reshape(BEAMS, 2, SIGNALS, filter_bank.BANDS)
    return (
        belief,
        logits + spectral_network.BELIEF_WEIGHT * np.log(belief + spectral_network.BELIEF_FLOOR),
        beams,
        context,
    )


def breathing(w, rows):
    """By hop: the LSTM's outputs, and the logits of the rate."""
    line_features, band_features, wide, gains = resonances(rows)
    belief, hidden = np.zeros(filter_bank.BINS), np.zeros(len(w["wave"]))
    cells, outputs, rates = hidden, [], []
    for hop, row in enumerate(rows):
        if hop % spectral_network.UPDATE_HOPS == 0:
            belief, logits, beams, context = one_update(w, row, line_features[hop], band_features[hop], belief)
            beams = (beams[:, 0] - 1j * beams[:, 1]) * gains[hop]
        summed = lstm.BEAM_GAIN * (beams * wide[hop]).real.sum((1, 2))
        admit, keep, news, show = np.split(np.r_[row, summed, context, hidden] @ w["gates"] + w["gates_bias"], 4)
        cells = expit(keep) * cells + expit(admit) * np.tanh(news)
        hidden = expit(show) * np.tanh(cells)
        cells = cells.clip(-layers.LARGEST_CELL, layers.LARGEST_CELL)
        outputs.append(hidden @ w["wave"] + w["wave_bias"])
        rates.append(logits + hidden @ w["rate"])
    return np.array(outputs), np.array(rates)


def head(w, features):
    return np.tanh(features @ w["head_in"] + w["head_in_bias"]) @ w["head_out"] + w["head_out_bias"]


def pulse_lines(w, windows):
    """For each window of slopes: the tracked rate, and the chances of movement and of being right."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(windows.shape[1]), np.arange(lines.BINS)) * lines.STEP / 1200)
    belief, lately, long, past, rates, found = np.zeros(lines.CELLS), 0, 0, 0, np.empty((0, 2)), []
    for second, power in enumerate(abs(windows @ waves) ** 2, 1):
        now = (power / power.max() + 1e-5) ** 0.25
        floor = now[lines.FIRST : lines.FLOOR_STOP].mean()
        lately = lately + (now - lately) / min(second, lines.LATELY_SECONDS)
        long = long + (now - long) / min(second, lines.LONG_SECONDS)
        spectra = np.array([now, now**2 / (now**2 + lines.SATURATION * floor**2), lately, long])
        biases = np.full((lines.CELLS, 2), [6 * floor - 2, 2 * np.exp(-second / 8)]).T
        features = np.vstack([4 * spectra[lines.SOURCES[:, None], lines.TAKEN] - 2, lines.OCTAVES, biases])
        units = relu(w["line_in"] @ features + w["line_bias"][:, None])
        contrast = with_context(w, "contrast", w["contrast"] @ units, units)
        evidence = (w["logits"][0] @ contrast).clip(-line_tracker.LARGEST_LOGIT, line_tracker.LARGEST_LOGIT)
        belief = track(belief, evidence, line_tracker.DRIFT, line_tracker.LEAP)
        near = belief * (abs(np.arange(lines.CELLS) - belief.argmax()) <= 3)
        rate = np.average(lines.RATES, weights=near)
        rates = np.vstack([rates * [1, 1 - line_tracker.USUALLY], [np.log(rate), near.sum()]])
        change = 4 * (np.log(rate) - np.average(rates[:, 0], weights=rates[:, 1]))
        doubts = relu(change), relu(-change), np.log(1.001 - near.sum()) / 2 + 1, 5 * belief.max() - 1
        features = np.r_[contrast[:, belief.argmax()], contrast.max(1), doubts]
        past = past + line_tracker.LATELY * (features - past)
        found.append([rate, *expit(head(w, np.r_[features, past])[:2])])
    return np.array(found)

"""The pulse's stages in plain NumPy and double precision, over whole signals at the working rate."""

import numpy as np
from scipy.special import expit, softmax

from plethflow.live.clock import USUAL_PULSE
from plethflow.live.pulse import rate_network, rhythm, upstrokes
from plethflow.numerics.layers import LARGEST_CELL


def unit(values):
    return values / np.linalg.norm(values)


def find_upstrokes(pulse, baseline, start, stop):
    """For each upstroke between two samples: its sample, and the features that the waveform alone decides."""
    slopes = np.diff(pulse + baseline, prepend=np.nan)
    steepness = np.convolve(slopes, np.array([1, 3, 3, 1]) / 8)[2:]
    found = []
    for at in range(start, stop):
        prominence = steepness[at] - steepness[at - 6 : at].min()
        if steepness[at - 3 : at + 4].argmax() != 3 or prominence <= 0.1 * abs(steepness[at - 32 : at + 1]).max():
            continue
        window, outline = slopes[at - 15 : at + 17], (pulse[at - 44 : at + 17 : 4] + pulse[at - 45 : at + 16 : 4]) / 2
        size = np.sqrt(np.mean(window**2))
        row = dict(enumerate([*window / size, *outline / (np.sqrt(np.mean(outline**2)) + 1e-3 * size)]))
        row[upstrokes.OUTLINE_SIZE] = np.log(np.mean((outline / size) ** 2) + 0.01) / 2 - 1
        row[upstrokes.BASELINE_SLOPE] = np.clip((baseline[at + 2] - baseline[at - 2]) / (2 * size), -3, 3)
        found.append((at, row, unit(slopes[at - 5 : at + 11]), np.log(max(steepness[at], 0) + 0.05 * size)))
    for number, (at, row, shape, steep) in enumerate(found[16:], 16):
        recent = [each for each in found[number - 15 : number][::-1] if at - each[0] <= upstrokes.LONGEST_WAIT]
        matches = [shape @ s - 0.15 * abs(h - steep) - 0.4 * (at - t) / upstrokes.LONGEST_WAIT for t, _, s, h in recent]
        others = {upstrokes.LAST: found[number - 1], upstrokes.SECOND_LAST: found[number - 2]}
        others |= {upstrokes.TWIN: recent[np.argmax(matches)]}
        if fellows := [each for each in recent if each[3] - steep > upstrokes.COMPARABLE]:
            others[upstrokes.FELLOW] = fellows[0]
        for place, (then, _, its_shape, its_steep) in others.items():
            row[place + upstrokes.WAIT] = 2 * np.log((at - then) / 20)
            row[place + upstrokes.LIKENESS] = 1 - 2 * np.sqrt(1 - shape @ its_shape)
            row[place + upstrokes.RATIO] = np.clip(steep - its_steep, -4, 4)
    return [(at, row) for at, row, _, _ in found]


def recurrent(w, name, rows):
    """The outputs of the `beat` or the `rate` network, for each row."""
    hidden = cells = np.zeros(len(w[f"{name}_gates_bias"]) // 4)
    outputs = []
    for units in np.maximum(rows @ w[f"{name}_in"] + w[f"{name}_in_bias"], 0):
        admit, keep, news, show = np.split(np.r_[units, hidden] @ w[f"{name}_gates"] + w[f"{name}_gates_bias"], 4)
        cells = expit(keep) * cells + expit(admit) * np.tanh(news)
        hidden, cells = expit(show) * np.tanh(cells), cells.clip(-LARGEST_CELL, LARGEST_CELL)
        outputs.append(np.r_[units, hidden] @ w[f"{name}_out"] + w[f"{name}_out_bias"])
    return np.array(outputs)


def rates(w, rows):
    """For each second's features: the rate, and the chance that it is right."""
    outputs, count = recurrent(w, "rate", rows), rate_network.CANDIDATES
    candidates = np.c_[rows[:, :count], outputs[:, rate_network.OWN_RATE]]
    blended = (softmax(outputs[:, : count + 1], axis=1) * candidates).sum(axis=1)
    return USUAL_PULSE * np.exp(blended), expit(outputs[:, rate_network.RIGHT])


def counted_rates(times, cycles, confidences, start):
    """Per minute, from beats at these times in seconds: by whole cycles, by expected ones, and by the median."""
    intervals, cycles, whole = np.diff(times), cycles[1:], np.maximum(np.round(cycles[1:]), 1)
    inside = np.clip((times[1:] - start) / intervals, 0, 1)
    sure = inside * (0.02 + np.interp(np.minimum(confidences[1:], confidences[:-1]), [0.5, 0.9], [0, 1]))
    expected = inside @ (cycles + confidences[1:] - 1) / (inside @ intervals)
    return 60 * np.array([sure @ whole / (sure @ intervals), expected, 1 / np.median((intervals / whole)[inside > 0])])


def unevenness(intervals):
    """NaN stands for an interval that is unsure."""
    logs = np.log(intervals) - np.nanmean(np.log(intervals))
    misfits = (logs[:-2] + logs[2:]) - rhythm.MULTIPLES[:, None] * logs[1:-1]
    scaled = misfits**2 / (rhythm.UNEVEN**2 * (2 + rhythm.MULTIPLES[:, None] ** 2))
    return np.nanmean(scaled / (1 + scaled), axis=1).min()

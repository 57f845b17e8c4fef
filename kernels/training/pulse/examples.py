"""What each network sees of a case, with what it should say in the last columns. NaN there means not known."""

from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from plethflow import Settings
from plethflow.arrays import Floats, Integers
from plethflow.live.averaging import extra_seconds
from plethflow.live.clock import COUNTED_SECONDS, USUAL_PULSE
from plethflow.live.pulse import beat_network
from plethflow.live.pulse.upstrokes import FEATURES
from plethflow.live.pulse.weights import PulseWeights
from training.counting import counted_rate
from training.pulse import taps
from training.pulse.cases import Case, overlaps

Example = NDArray[np.float16]

LABELS = beat_network.RATE_LATELY + 1  # of an upstroke, in the order of the network's outputs
EARLY, LATE = 0.1, 0.13  # seconds by which a beat's upstroke may miss its time
WELL_TIMED = 0.06  # seconds by which an interval may differ from the heart's
NOW_SECONDS = 3.0
NOTICED = 3.0  # seconds after the last beat, from which no rate is right
# A rhythm is new if it has been this even for this long, and the one before it was too, and they differ by this share.
EVEN, SETTLED, STEP = 0.07, 2.6, 0.22
FORESEEN = 1.0  # seconds after a second's end that are known when its rate is decided
RATE_LABELS = 3  # the true rate, and the lowest and highest that may pass for it
NO_RATE = 0.0  # the truth of such a second


def _settings(case: Case) -> Settings:
    """One case in eight has the shortest lag, and one has the next."""
    return Settings(case.sample_rate, {0: 0.5, 1: 0.8}.get(len(case.heartbeats) % 8, 2.0))


def _matches(case: Case, times: Floats, steepness: Floats) -> tuple[Integers, Integers]:
    """The heartbeats that have an upstroke near their time, and the steepest such upstroke for each."""
    before, after = np.diff(case.heartbeats, prepend=-np.inf), np.diff(case.heartbeats, append=np.inf)
    starts, ends = case.upstrokes - np.minimum(EARLY, 0.4 * before), case.upstrokes + np.minimum(LATE, 0.45 * after)
    inverted = case.upstrokes > case.inverted_from  # then it is the beat's fall that rises
    starts = np.where(inverted, case.upstrokes + 0.02, starts)
    ends = np.where(inverted, case.upstrokes + np.minimum(0.9 * after, 0.7), ends)
    spans = np.searchsorted(times, [starts, ends]).T
    beats = np.flatnonzero(spans[:, 0] < spans[:, 1])
    return beats, np.array([first + steepness[first:stop].argmax() for first, stop in spans[beats]], np.int64)


def _since_pulseless(case: Case, times: Floats) -> Floats:
    ends = np.r_[-np.inf, np.sort(case.pulseless[:, 1])]
    return np.asarray(ends[np.searchsorted(ends, times) - 1])


def for_beats(case: Case) -> Example:
    """A row for each upstroke."""
    rows = taps.tap(case.values, _settings(case), PulseWeights.blank()).upstrokes
    times, labels = rows[:, taps.TIME].astype(float), np.full((len(rows), LABELS), np.nan)
    delay = float(np.nanmedian(case.upstrokes - case.heartbeats)) if np.isfinite(case.upstrokes).any() else 0.0
    at_heart = times - delay
    beats, matched = _matches(case, times, rows[:, taps.LOG_STEEPNESS].astype(float))

    labels[:, beat_network.BEAT] = np.isin(np.arange(len(rows)), matched)
    labels[matched, beat_network.INVERTED] = times[matched] > case.inverted_from
    hidden, later = np.diff(beats) - 1, matched[1:]
    is_whole = ~overlaps(np.vstack([case.unknown, case.pulseless]), case.heartbeats[beats[:-1]], at_heart[later])
    mistimed = abs(np.diff(times[matched]) - np.diff(case.heartbeats[beats]))
    labels[later, beat_network.HIDDEN] = np.where(is_whole, np.minimum(hidden, beat_network.MOST_HIDDEN), np.nan)
    labels[later, beat_network.TIMED] = np.where(is_whole, (hidden == 0) & (mistimed < WELL_TIMED), np.nan)
    for column, seconds in [(beat_network.RATE_NOW, NOW_SECONDS), (beat_network.RATE_LATELY, COUNTED_SECONDS)]:
        starts = np.maximum(at_heart - seconds, _since_pulseless(case, times) - delay)
        rates = np.log(counted_rate(case.heartbeats, starts, at_heart + LATE) / USUAL_PULSE)
        labels[:, column] = np.where(overlaps(case.unknown, starts, at_heart), np.nan, rates)
    labels[overlaps(case.unknown, at_heart - EARLY, at_heart + LATE)] = np.nan
    is_pulseless = overlaps(case.pulseless, times, times)
    labels[is_pulseless] = np.nan
    labels[is_pulseless, beat_network.BEAT] = 0.0
    return np.hstack([rows[:, :FEATURES], labels]).astype(np.float16)


def _new_rhythms(beats: Floats, ends: Floats) -> Floats:
    """The rate of an even rhythm that has just replaced another, or else NaN. It need not wait to fill the count."""
    rates, logs = np.full(len(ends), np.nan), np.log(np.maximum(np.diff(beats), 1e-3))
    spans = np.searchsorted(beats, ends[:, None] + np.array([-COUNTED_SECONDS - 2, 1 - COUNTED_SECONDS, FORESEEN]))
    for at, (first, stop, last) in enumerate(spans.tolist()):
        old = logs[max(first - 1, 0) : stop]
        new = logs[min(np.searchsorted(beats, ends[at] + FORESEEN - SETTLED), max(last - 4, 0)) : max(last - 1, 0)]
        if len(old) > 1 and len(new) > 2 and max(np.ptp(old), np.ptp(new)) < 2 * EVEN < STEP < abs(old[0] - new[0]):
            rates[at] = 60 / np.exp(new).mean()
    return rates


def _counted_seconds(beats: Floats, ends: Floats) -> Floats:
    """By the product's own rule, on the true beats."""
    extras, intervals = [0.0], np.diff(beats).tolist()
    for first, stop in np.searchsorted(beats[1:], ends[:, None] + np.array([-COUNTED_SECONDS, FORESEEN])).tolist():
        some = intervals[first:stop] or [1.0]
        typical = median(some) + 1e-9
        scatter = median(abs(each / typical - 1) for each in some)
        extras.append(extra_seconds(extras[-1], 60 / (fmean(some) + 1e-9), scatter))
    return COUNTED_SECONDS + np.array(extras[:-1])


def _true_rates(case: Case, ends: Floats, new: Floats) -> Floats:
    """`NO_RATE` where none would be right."""
    starts = np.maximum(ends - _counted_seconds(case.heartbeats, ends), _since_pulseless(case, ends))
    rates = np.where(np.isnan(new), counted_rate(case.heartbeats, starts, ends), new)
    rates[overlaps(case.unknown, starts, ends) | overlaps(case.pulseless, ends, ends)] = np.nan
    last_beats = np.r_[-np.inf, case.heartbeats][np.searchsorted(case.heartbeats, ends)]
    has_stopped = (ends - last_beats > NOTICED) & ~overlaps(case.unknown, ends - NOTICED, ends)
    is_lost = overlaps(case.pulseless + np.array([NOTICED - 1, -1]), ends, ends)
    return np.where(has_stopped | is_lost, NO_RATE, rates)


def rate_labels(case: Case, count: int) -> Floats:
    """For each of the first seconds: the true rate, and the lowest and highest that may pass for it. As one rhythm
    replaces another, any between them may, or the rate would go blank just then."""
    ends, new = np.arange(1.0, count + 1), _new_rhythms(case.heartbeats, np.arange(1.0, count + 3))
    truth = _true_rates(case, ends, new[:-2])
    coming, counted = np.fmin(new[1:-1], new[2:]), counted_rate(case.heartbeats, ends - COUNTED_SECONDS, ends)
    fair = np.where(truth > NO_RATE, [truth, coming, np.where(np.isnan(new[:-2]), truth, counted)], truth)
    return np.column_stack([truth, np.fmin.reduce(fair), np.fmax.reduce(fair)])


def for_rates(case: Case, weights: PulseWeights) -> Example:
    """A row for each second, as the beat network with these weights leaves it."""
    rows = taps.tap(case.values, _settings(case), weights).seconds
    return np.hstack([rows, rate_labels(case, len(rows))]).astype(np.float16)

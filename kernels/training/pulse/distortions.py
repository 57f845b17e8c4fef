"""What other sensors, and a ward's mishaps, would have made of a pleth."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, iirpeak, lfilter

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import Chance
from training.pulse import pulseless
from training.pulse.cases import Case, arrivals
from training.sensors import high_passed

NOISES = (pulseless.coloured_noise, pulseless.knocks, pulseless.tremor, pulseless.shaking)


def faster(case: Case, speed: float) -> Case:
    """The same samples, declared to come at another rate."""
    times = {name: getattr(case, name) / speed for name in ("heartbeats", "upstrokes", "unknown", "pulseless")}
    return replace(case, sample_rate=case.sample_rate * speed, **times)


def other_sensor(chance: Chance, case: Case) -> Case:
    """Through other filters, and at another sample rate."""
    gaps, rate = np.isnan(case.values), case.sample_rate
    values = np.interp(case.time, case.time[~gaps], case.values[~gaps] - case.values[~gaps][0])
    if chance.odds(0.3):
        values = high_passed(values, rate, 1 + chance.odds(0.4), chance.scale(0.15, 0.9))
    elif chance.odds(0.15):  # undoing a monitor's high-pass, as a raw sensor has none
        values = values + lfilter(*butter(1, 0.08, fs=rate), values) * chance.even(1, 6)
    if chance.odds(0.15):  # a stronger reflection, as in the young
        values = values + chance.even(0.1, 0.42) * np.interp(case.time - chance.even(0.22, 0.42), case.time, values)
    if chance.odds(0.06):
        values = 0.25 * values + lfilter(*iirpeak(chance.even(2, 4.5), chance.even(1, 3), fs=rate), values)
    if chance.odds(0.15):
        values = gaussian_filter1d(values, chance.even(0.015, 0.06) * rate)
    upstrokes = arrivals(values, rate, case.upstrokes, -0.12, 0.12)
    slower = min(chance.scale(20, 64) if chance.odds(0.35) else rate, rate)
    time = np.arange(int(len(values) * slower / rate)) / slower
    values = np.interp(time, case.time, np.where(gaps, np.nan, uniform_filter1d(values, int(rate / slower))))
    return replace(case, values=values, sample_rate=slower, upstrokes=upstrokes)


def _window(chance: Chance, time: Floats, start: float, end: float) -> Floats:
    edge = chance.scale(0.05, 1.0)
    return np.asarray(np.clip(np.minimum(time - start, end - time) / edge + 1, 0, 1))


def _lose_pulse(chance: Chance, case: Case, size: float) -> Case:
    """For one stretch the probe is off, or the circulation has stopped under it."""
    start = chance.even(10, chance.seconds)
    span, time = np.array([start, start + chance.scale(5, 45)]), case.time
    level = gaussian_filter1d(
        np.nan_to_num(case.values, nan=float(np.nanmean(case.values))), case.sample_rate, truncate=2
    )
    stand_in = level * chance.odds(0.8) + size * chance.scale(0.005, 3) * pulseless.any_kind(
        chance, time, case.sample_rate
    )
    values = case.values + _window(chance, time, *span) * (stand_in - case.values)
    upstrokes = np.where((case.upstrokes > span[0]) & (case.upstrokes < span[1]), np.nan, case.upstrokes)
    return replace(case, values=values, upstrokes=upstrokes, pulseless=np.vstack([case.pulseless, span]))


def mishaps(chance: Chance, case: Case) -> Case:
    time, rate = case.time, case.sample_rate
    values = np.asarray(case.values - np.nanmean(case.values), float)
    whole = np.nan_to_num(values)
    size = 1.3 * float(np.median(abs(whole - uniform_filter1d(whole, round(1.5 * rate))))) + 1e-12  # the pulse's
    if chance.odds(0.15):
        values += size * chance.scale(0.2, 2.5) * pulseless.chest_movement(chance, time, rate)
    if chance.odds(0.2):
        values += size * chance.scale(0.02, 0.7) * chance.rng.standard_normal(len(time))
    if chance.odds(0.12):
        values += size * chance.scale(0.15, 2) * pulseless.any_kind(chance, time, rate)
    if chance.odds(0.3):
        noise = NOISES[chance.rng.choice(len(NOISES), p=[0.38, 0.35, 0.12, 0.15])]
        bursts = sum(
            chance.scale(0.4, 6) * _window(chance, time, at, at + chance.scale(0.5, 20)) for at in chance.moments(40)
        )
        values += size * bursts * noise(chance, time, rate)
    case = replace(case, values=values)
    if chance.odds(0.2):
        case = _lose_pulse(chance, case, size)
    return _converter(chance, case, size)


def _converter(chance: Chance, case: Case, size: float) -> Case:
    """Steps in gain, rails, coarse counts, gaps, and the way up."""
    values, time = np.array(case.values, float), case.time
    for moment in chance.moments(90) if chance.odds(0.1) else ():
        values[time > moment] *= chance.scale(0.1, 10)
    if chance.odds(0.08):
        share, side = chance.scale(0.02, 0.6), chance.even(0, 1) if chance.odds(0.3) else chance.odds(0.3)
        values = np.clip(values, *np.nanquantile(values, [share * side, 1 - share * (1 - side)]))
    if chance.odds(0.12):
        values = np.round(values / size * chance.scale(2.5, 20))
    for moment in chance.moments(30) if chance.odds(0.05) else ():
        values[(time > moment) & (time < moment + chance.scale(0.03, 1.5))] = np.nan
    inverted_from = 0.0 if chance.odds(0.07) else chance.even(0, chance.seconds) if chance.odds(0.04) else np.inf
    values[time >= inverted_from] *= -1
    return replace(case, values=values.astype(np.float32), inverted_from=inverted_from)

"""Public recordings, each played in several ways so that a few people stand for more."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from plethflow.arrays import Floats
from plethflow.live.clock import COUNTED_SECONDS, FASTEST_PULSE, SLOWEST_PULSE
from plethflow.recordings.simulation.chance import Chance
from training.counting import counted_rate
from training.pulse import distortions
from training.pulse.cases import Case, arrivals, no_spans
from training.subjects import Recording

SETS = {"alarms": 13, "af": 16, "sinus": 4, "bidmc": 7, "awake": 4}  # the number of versions of each recording
SPEEDS = ((0.52, 0.85), (0.8, 1.25), (1.2, 2.1))
STEADY = 0.3  # the share by which an interval may differ from those around it, for peaks to stand in for an ECG
AGREEMENT = 0.08  # and by which their count may differ from a monitor's ECG rate


def _by_ecg(values: Floats, sample_rate: float, heartbeats: Floats, trusted: Floats) -> Case:
    between = np.column_stack([np.r_[-np.inf, trusted], np.r_[trusted - COUNTED_SECONDS, np.inf]])
    upstrokes = arrivals(values, sample_rate, heartbeats, 0.05, 1.6)
    return Case(values, sample_rate, heartbeats, upstrokes, between[between[:, 0] < between[:, 1]])


def _by_peaks(values: Floats, sample_rate: float, monitor: Floats) -> Case:
    """With no ECG, the tall peaks are taken for the heartbeats, but only where they come evenly.

    Such sets teach what the ward's sensors do not: that a small wave after every beat is none.
    """
    wave = sosfiltfilt(
        butter(2, [0.5, 8], "band", fs=sample_rate, output="sos"), np.nan_to_num(values - np.nanmean(values))
    )
    width, reach = round(3 * sample_rate), round(0.3 * sample_rate)
    heights = maximum_filter1d(wave, width) - minimum_filter1d(wave, width)
    peaks = find_peaks(wave, prominence=0.45 * heights, distance=reach, wlen=width)[0]
    upstrokes = (
        np.array([at - reach + np.diff(wave[at - reach : at + 1]).argmax() for at in peaks[peaks >= reach]])
        / sample_rate
    )
    intervals = np.diff(upstrokes)
    uneven = abs(np.log(intervals / median_filter(intervals, 9))) > STEADY
    ends, rates = monitor.T
    disputed = ends[~(abs(counted_rate(upstrokes, ends - COUNTED_SECONDS, ends) / rates - 1) < AGREEMENT)]
    unknown = [
        [[-np.inf, upstrokes[0]], [upstrokes[-1], np.inf]],
        np.column_stack([upstrokes[:-1], upstrokes[1:]])[uneven] + np.array([-1.0, 1.0]),
        np.column_stack([disputed - COUNTED_SECONDS / 2, disputed]),
    ]
    return Case(values, sample_rate, upstrokes - 0.2, upstrokes, np.vstack(unknown))


def as_recorded(recording: Recording) -> Case:
    with np.load(recording.path) as arrays:
        values, sample_rate = arrays["pleth"].astype(float), float(arrays["sample_rate"])
        rates = arrays.get("pulse_rate", no_spans())
        if "heartbeats" in arrays:
            return _by_ecg(values, sample_rate, arrays["heartbeats"], rates[:, 0])
    return _by_peaks(values, sample_rate, rates[np.isfinite(rates[:, 1])])


def versions(recording: Recording, turn: int) -> list[Case]:
    """The first is the recording as it is. The rest are faster or slower, from other sensors, and with mishaps.

    Each `turn` draws those afresh.
    """
    plain = as_recorded(recording)
    usual, cases = 60 / float(np.median(np.diff(plain.heartbeats))), [replace(plain, values=plain.values.astype("f4"))]
    for number in range(1, SETS[recording.source]):
        dice = Chance(recording.seed(f"speed {turn} {number}"), 0)
        speed = dice.scale(*SPEEDS[(number - 1) % len(SPEEDS)])
        case = distortions.faster(
            plain, float(np.clip(speed, 1.15 * SLOWEST_PULSE / usual, 0.92 * FASTEST_PULSE / usual))
        )
        chance = Chance(recording.seed(f"{turn} {number}"), case.time[-1])
        cases.append(distortions.mishaps(chance, distortions.other_sensor(chance, case)))
    return cases

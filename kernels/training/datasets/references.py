"""The references that programs make from an ECG and from a chest signal. No rule looks at the pleth."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, find_peaks, resample_poly, sosfiltfilt

from plethflow.arrays import Floats
from plethflow.errors import import_extra
from training.datasets.dataset import Arrays

RATE_WINDOW = 8  # seconds of beats behind each pulse rate
FEWEST_BEATS, LONGEST_INTERVAL = 4, 2.5  # in a window, and seconds; otherwise beats were probably missed
LEAD_TOLERANCE = 0.1  # seconds between two leads' marks of one beat

CHEST_RATE = 25  # Hz
BREATH_BAND = (0.05, 0.9)  # Hz
PROMINENCE = 0.35  # of the interquartile range

MOST_RAILED = 0.4  # of the samples; monitors clip the top of many a sound breath
BREATH_TOLERANCE, LEAST_AGREEMENT = 0.5, 0.9  # seconds between the two rules' marks, and the share of breaths
LEAST_CORRELATION, LEAST_ALIKE = 0.75, 0.7  # with the median breath, and the share of breaths
FASTEST_BREATHING = 40  # per minute; faster, it may be the heart's ripple


def of_ecg(ecg: Floats, sample_rate: float) -> Arrays:
    beats = heartbeats(ecg, sample_rate)
    return {"heartbeats": beats, "pulse_rate": pulse_rate(beats, len(ecg) / sample_rate)}


def of_two_leads(first: Floats, second: Floats, sample_rate: float) -> Arrays:
    """The beats that both leads mark, and the rate wherever neither marks a further one."""
    one, other = heartbeats(first, sample_rate), heartbeats(second, sample_rate)
    shared = _has_partner(one, other, LEAD_TOLERANCE)
    disputed = np.r_[one[~shared], other[~_has_partner(other, one, LEAD_TOLERANCE)]]
    rates = pulse_rate(one[shared], len(first) / sample_rate)
    undisputed = [not len(_in_window(disputed, end)) for end in rates[:, 0]]
    return {"heartbeats": one[shared], "pulse_rate": rates[np.array(undisputed, dtype=bool)]}


def of_chest(chest: Floats) -> Arrays:
    """`chest` is at CHEST_RATE."""
    return {
        "breathing": chest.astype(np.float32),
        "breaths": neurokit_breaths(chest),
        "breaths_second": prominent_breaths(chest),
    }


def of_trusted_chest(signal: Floats, sample_rate: float) -> Arrays | None:
    """As `of_chest`, from the signal at its own rate, or None if it cannot be trusted."""
    if np.isnan(signal).any() or np.isin(signal, (signal.min(), signal.max())).mean() > MOST_RAILED:
        return None
    chest = resample_chest(signal, sample_rate)
    arrays = of_chest(chest)
    return arrays if breaths_can_be_trusted(chest, arrays["breaths"], arrays["breaths_second"]) else None


def heartbeats(ecg: Floats, sample_rate: float) -> Floats:
    """The seconds of NeuroKit2's default R peaks."""
    neurokit = import_extra("neurokit2", "train")
    cleaned = neurokit.ecg_clean(fill_gaps(ecg), sampling_rate=sample_rate)
    return np.asarray(neurokit.ecg_peaks(cleaned, sampling_rate=sample_rate)[1]["ECG_R_Peaks"]) / sample_rate


def pulse_rate(beats: Floats, seconds: float) -> Floats:
    """Rows of a whole second, and the beats a minute in the window that ends with it."""
    windows = {end: _in_window(beats, end) for end in range(RATE_WINDOW, int(seconds) + 1)}
    rows = [
        (end, 60 / np.diff(inside).mean())
        for end, inside in windows.items()
        if len(inside) >= FEWEST_BEATS and np.diff(inside).max() < LONGEST_INTERVAL
    ]
    return np.array(rows, dtype=np.float64).reshape(-1, 2)


def resample_chest(signal: Floats, sample_rate: float) -> Floats:
    """At CHEST_RATE, less its mean."""
    filled = fill_gaps(signal)
    return np.asarray(resample_poly(filled - filled.mean(), CHEST_RATE, round(sample_rate)))


def neurokit_breaths(chest: Floats) -> Floats:
    """The seconds of NeuroKit2's default peaks."""
    neurokit = import_extra("neurokit2", "train")
    cleaned = neurokit.rsp_clean(chest, sampling_rate=CHEST_RATE)
    try:
        peaks = neurokit.rsp_peaks(cleaned, sampling_rate=CHEST_RATE)[1]["RSP_Peaks"]
    except IndexError:  # its way of finding none
        peaks = []
    return np.asarray(peaks) / CHEST_RATE


def prominent_breaths(chest: Floats) -> Floats:
    """The seconds of the peaks that stand out in the band of breathing."""
    filtered = _band_pass(chest)
    spread = np.ptp(np.percentile(filtered, [25, 75]))
    return np.asarray(find_peaks(filtered, prominence=PROMINENCE * spread)[0] / CHEST_RATE)


def breaths_can_be_trusted(chest: Floats, first: Floats, second: Floats) -> bool:
    """Whether the two rules agree, on breaths that look alike and are slow enough."""
    if min(len(first), len(second)) < 3:
        return False
    period = float(np.median(np.diff(first)))
    agreement = 2 * _has_partner(first, second, BREATH_TOLERANCE).sum() / (len(first) + len(second))
    return bool(
        60 / period < FASTEST_BREATHING
        and agreement >= LEAST_AGREEMENT
        and _share_alike(_band_pass(chest), first, period) >= LEAST_ALIKE
    )


def fill_gaps(signal: Floats) -> Floats:
    """Straight lines across missing samples, which a filter would spread."""
    places, present = np.arange(len(signal)), np.isfinite(signal)
    return np.interp(places, places[present], signal[present]) if present.any() else np.zeros(len(signal))


def _share_alike(chest: Floats, breaths: Floats, period: float) -> float:
    """The share of breaths, each one period around its peak, that correlate with the median breath."""
    half, peaks = round(period * CHEST_RATE / 2), np.round(breaths * CHEST_RATE).astype(int)
    shapes = [chest[peak - half : peak + half] for peak in peaks if half <= peak <= len(chest) - half]
    median = np.median(shapes, axis=0)
    return float(np.mean([np.corrcoef(shape, median)[0, 1] > LEAST_CORRELATION for shape in shapes]))


def _band_pass(chest: Floats) -> Floats:
    return np.asarray(sosfiltfilt(butter(2, BREATH_BAND, "band", fs=CHEST_RATE, output="sos"), chest))


def _in_window(times: Floats, end: float) -> Floats:
    return times[(times > end - RATE_WINDOW) & (times <= end)]


def _has_partner(times: Floats, others: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(times[:, None] - others).min(axis=1, initial=np.inf) <= tolerance)

"""Other Python tools, used as their documentation suggests. All of them see the whole recording."""

import heartpy
import neurokit2
import numpy as np
from scipy import signal

from tests.benchmarks.scoring import BEAT_SECONDS, BREATH_SECONDS, Answer, rate_of


def _bridged(pleth):
    known = np.flatnonzero(np.isfinite(pleth))
    return np.interp(np.arange(len(pleth)), known, pleth[known])


def _times(pleth, rate):
    return np.arange(BREATH_SECONDS, int(len(pleth) / rate), 2)


def _spectral_rates(wave, rate, seconds, slowest, fastest):
    grid = np.linspace(slowest, fastest, 1000)
    size = int(seconds * rate)
    zoom = signal.ZoomFFT(size, [slowest / 60, fastest / 60], len(grid), fs=rate, endpoint=True)
    windows = np.array([wave[int(end * rate) - size : int(end * rate)] for end in _times(wave, rate)])
    return grid[abs(zoom(signal.detrend(windows) * np.hanning(size))).argmax(axis=1)]


def _band(values, rate, low, high):
    return signal.sosfiltfilt(signal.butter(4, [low, min(high, 0.45 * rate)], "band", fs=rate, output="sos"), values)


def band_pass(pleth, rate):
    """Zero-phase Butterworth bands that meet at 0.6 of the pulse rate, and the peak of each one's spectrum."""
    pleth = _bridged(pleth)
    pulse_rate = _spectral_rates(_band(pleth, rate, 0.6, 8), rate, BEAT_SECONDS, 36, 240)
    border = 0.01 * np.median(pulse_rate)
    breathing = _band(pleth, rate, 0.1, border)
    breathing_rate = _spectral_rates(breathing, rate, BREATH_SECONDS, 4, 60 * border)
    return Answer(_times(pleth, rate), pulse_rate, breathing_rate, _band(pleth, rate, border, 12), breathing)


def neurokit_waves(pleth, rate):
    pulse = neurokit2.ppg_clean(pleth, sampling_rate=rate)
    peaks = neurokit2.ppg_findpeaks(pulse, sampling_rate=rate)["PPG_Peaks"]
    if len(peaks) < 4:  # it fails on so few
        return pulse, np.zeros(len(pulse)), np.asarray(peaks) / rate
    beat_rate = neurokit2.signal_rate(peaks, sampling_rate=rate, desired_length=len(pulse))
    return pulse, neurokit2.ecg_rsp(beat_rate, sampling_rate=rate), peaks / rate


def neurokit(pleth, rate):
    pulse, breathing, beats = neurokit_waves(_bridged(pleth), rate)
    times = _times(pleth, rate)
    pulse_rate = np.array([rate_of(beats, end, BEAT_SECONDS) for end in times])
    rates = pulse_rate, _spectral_rates(breathing, rate, BREATH_SECONDS, 4, 70)
    return Answer(times, *rates, pulse, breathing, beats, intervals=np.diff(beats, prepend=np.nan))


def heart_py(pleth, rate):
    def measures(window):
        try:
            found = heartpy.process(window, rate, bpmmax=240)[1]
        except Exception:  # its ways of declining a window are many
            return np.nan, np.nan
        return found["bpm"], 60 * found["breathingrate"]

    wave, times = heartpy.filter_signal(_bridged(pleth), [0.5, 8], rate, 3, "bandpass"), _times(pleth, rate)
    windows = (wave[int((end - BREATH_SECONDS) * rate) : int(end * rate)] for end in times)
    return Answer(times, *np.array([measures(window) for window in windows], dtype=float).T)


PEERS = {"band-pass": band_pass, "NeuroKit2": neurokit, "HeartPy": heart_py}

"""What a channel's numbers say: whether there is a pleth's pulse in them, or an ECG's spikes."""

from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats

WINDOW, SHORTEST = 8.0, 5.0  # seconds
MOST_WINDOWS = 40
DRIFT, SLOWEST, FASTEST, HUM = 0.12, 0.55, 5.0, 25.0  # Hz: the edges of breathing, the pulse, and sharp detail
FEWEST_LEVELS = 8  # flags, lengths and a monitor's rates take fewer in a window


class Pulsation(NamedTuple):
    """The shares of the windows that look like a pleth, and like an ECG."""

    pleth: float
    ecg: float


def find_pulsation(values: Floats, sample_rate: float) -> Pulsation | None:
    """Judged on windows from all through the samples. None if too few samples are present to tell."""
    size = min(len(values), round(WINDOW * sample_rate))
    if sample_rate <= FASTEST:
        return Pulsation(0, 0)
    if size < SHORTEST * sample_rate:
        return None
    windows = values[: len(values) // size * size].reshape(-1, size)
    usable = np.flatnonzero(np.isfinite(windows).mean(axis=1) > 0.8)
    if not len(usable):
        return None
    spread = usable[np.linspace(0, len(usable) - 1, min(len(usable), MOST_WINDOWS)).astype(int)]
    return Pulsation(*np.mean([_classify(windows[index], sample_rate) for index in spread], axis=0).tolist())


def _classify(window: Floats, sample_rate: float) -> tuple[bool, bool]:
    at, present = np.arange(len(window)), np.isfinite(window)
    window = np.interp(at, at[present], window[present])
    steps = np.diff(window)
    usual = np.median(steps)
    if len(np.unique(window)) < FEWEST_LEVELS or (usual and np.isclose(steps, usual, 1e-6, 0).mean() > 0.85):
        return False, False  # a state, or a counter that wraps
    window = window / np.abs(window).max()
    window -= np.polyval(np.polyfit(at, window, 1), at)
    taper, length = np.hanning(len(window)), 2 * len(window)
    hertz = np.fft.rfftfreq(length, 1 / sample_rate)
    power = np.abs(np.fft.rfft(window * taper, length)) ** 2
    breathing, pulse, detail = (
        (hertz >= low) & (hertz < high) for low, high in ((DRIFT, SLOWEST), (SLOWEST, FASTEST), (FASTEST, HUM))
    )
    slow, beating, sharp = (power[band].sum() for band in (breathing, pulse, detail))
    # Weighted by frequency, drift cannot pass for a rhythm.
    autocorrelation = np.fft.irfft(power * pulse * hertz)
    rhythmic = autocorrelation[int(0.24 * sample_rate) : int(2 * sample_rate)].max() > 0.4 * autocorrelation[0]
    fine = np.fft.irfft(np.fft.rfft(window, length) * (pulse | detail))[: len(window)]
    spiky = np.mean(fine**4) > 6 * np.mean(fine**2) ** 2
    return rhythmic and beating > 0.15 * slow and sharp < 0.4 * beating, spiky and sharp > 0.6 * beating

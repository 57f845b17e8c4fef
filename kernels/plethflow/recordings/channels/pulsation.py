"""What a channel's numbers say: whether there is a pleth's pulse in them, or an ECG's spikes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats

WINDOW, SHORTEST = 8.0, 5.0  # seconds
MOST_WINDOWS = 40
DRIFT, SLOWEST, FASTEST, HUM = 0.12, 0.55, 5.0, 25.0  # Hz: the edges of breathing, the pulse, and sharp detail
CLEAR = 0.3  # of the windows; a pleth in fibrillation reaches it, and noise seldom does
FEWEST_LEVELS = 8  # flags, lengths and a monitor's rates take fewer in a window


class Pulsation(NamedTuple):
    """The shares of the windows that look like a pleth, like an ECG, and like no waveform at all.

    `clarity`, up to 1, is how well the waveform repeats. `pulse_rate` is rough, and is of the windows with a pulse.
    """

    pleth: float = 0
    ecg: float = 0
    flat: float = 0
    clarity: float = 0
    pulse_rate: float = 0

    @property
    def clear(self) -> bool:
        return self.pleth >= CLEAR


def find_pulsation(values: Floats, sample_rate: float) -> Pulsation | None:
    """Judged on windows from all through the samples. None if too few samples are present to tell."""
    if sample_rate <= FASTEST:
        return Pulsation()
    if not (windows := [_classify(window, sample_rate) for (window,) in _windows([values], sample_rate)]):
        return None
    rates = [each.pulse_rate for each in windows if each.pleth]
    return Pulsation(*np.mean(windows, axis=0).tolist())._replace(pulse_rate=float(np.median(rates or 0)))


def likeness(first: Floats, second: Floats, sample_rate: float) -> float:
    """From 0 to 1: how closely two channels' pulses rise and fall together, either way up. Two people's do not."""
    correlations: list[float] = []
    for pair in _windows([first, second], sample_rate) if sample_rate > FASTEST else ():
        hertz = np.fft.rfftfreq(len(pair[0]), 1 / sample_rate)
        one, other = (np.fft.rfft(_tapered(each))[(hertz >= SLOWEST) & (hertz < FASTEST)] for each in pair)
        if size := np.linalg.norm(one) * np.linalg.norm(other):
            correlations.append(float(np.vdot(one, other).real / size))
    return abs(float(np.median(correlations or 0)))


def _windows(channels: Sequence[Floats], sample_rate: float) -> Iterator[list[Floats]]:
    """The same stretches of each channel, with their few missing samples bridged."""
    length = len(channels[0])
    size = min(length, round(WINDOW * sample_rate))
    if size < SHORTEST * sample_rate:
        return
    tables = [each[: length // size * size].reshape(-1, size) for each in channels]
    usable = np.flatnonzero(np.min([np.isfinite(table).mean(axis=1) for table in tables], axis=0) > 0.8)
    at = np.arange(size)
    for index in usable[np.linspace(0, len(usable) - 1, min(len(usable), MOST_WINDOWS)).astype(int)]:
        rows = ((table[index], np.isfinite(table[index])) for table in tables)
        yield [np.interp(at, at[present], row[present]) for row, present in rows]


def _levelled(window: Floats) -> Floats:
    at, window = np.arange(len(window)), window / (np.abs(window).max() or 1)
    return window - np.polyval(np.polyfit(at, window, 1), at)


def _tapered(window: Floats) -> Floats:
    return _levelled(window) * np.hanning(len(window))


def _classify(window: Floats, sample_rate: float) -> Pulsation:
    steps = np.diff(window)
    usual = np.median(steps)
    if len(np.unique(window)) < FEWEST_LEVELS or (usual and np.isclose(steps, usual, 1e-6, 0).mean() > 0.85):
        return Pulsation(flat=1)  # a state, or a counter that wraps
    window = _levelled(window)
    taper, length = np.hanning(len(window)), 2 * len(window)
    hertz = np.fft.rfftfreq(length, 1 / sample_rate)
    power = np.abs(np.fft.rfft(window * taper, length)) ** 2
    breathing, pulse, detail = (
        (hertz >= low) & (hertz < high) for low, high in ((DRIFT, SLOWEST), (SLOWEST, FASTEST), (FASTEST, HUM))
    )
    slow, beating, sharp = (power[band].sum() for band in (breathing, pulse, detail))
    # Weighted by frequency, drift cannot pass for a rhythm.
    autocorrelation, with_noise = (np.fft.irfft(power * band * hertz) for band in (pulse, pulse | detail))
    beat = slice(int(0.24 * sample_rate), int(2 * sample_rate))
    rhythmic = autocorrelation[beat].max() > 0.4 * autocorrelation[0]
    fine = np.fft.irfft(np.fft.rfft(window, length) * (pulse | detail))[: len(window)]
    spiky = np.mean(fine**4) > 6 * np.mean(fine**2) ** 2
    return Pulsation(
        pleth=rhythmic and beating > 0.15 * slow and sharp < 0.4 * beating,
        ecg=spiky and sharp > 0.6 * beating,
        clarity=with_noise[beat].max() / (with_noise[0] or 1),
        pulse_rate=60 * hertz[np.argmax(power * pulse)],
    )

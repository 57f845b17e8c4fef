"""A pleth with the heart's own beats beside it. Times are in seconds."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from plethflow.arrays import Floats, Singles


def no_spans() -> Floats:
    return np.empty((0, 2))


@dataclass(frozen=True)
class Case:
    """Spans are rows of a start and an end."""

    values: Floats | Singles
    sample_rate: float
    heartbeats: Floats
    upstrokes: Floats  # for each heartbeat, when it should show in the pleth; NaN if it is known not to
    unknown: Floats = field(default_factory=no_spans)  # where the heartbeats cannot be trusted
    pulseless: Floats = field(default_factory=no_spans)  # where the signal is known to hold no pulse
    inverted_from: float = np.inf

    @property
    def time(self) -> Floats:
        return np.arange(len(self.values)) / self.sample_rate


def overlaps(spans: Floats, starts: Floats, ends: Floats) -> np.typing.NDArray[np.bool_]:
    """For each stretch, whether any of the spans reaches into it."""
    return np.asarray(((starts[:, None] < spans[:, 1]) & (ends[:, None] > spans[:, 0])).any(axis=1))


def arrivals(values: Floats, sample_rate: float, heartbeats: Floats, earliest: float, latest: float) -> Floats:
    """The heartbeats, moved by the one delay at which the signal is steepest, and by its slow drift.

    The delay is the pulse's travel to the finger and through the monitor's filters. It drifts where the two signals
    have clocks of their own.
    """
    slope = gaussian_filter1d(np.nan_to_num(np.gradient(values)), 0.015 * sample_rate)
    slope = np.maximum(slope, 0) ** 2 / (
        uniform_filter1d(slope**2, round(4 * sample_rate)) + 1e-12 * slope.var() + 1e-300
    )

    def fits(delays: Floats) -> Floats:
        return np.asarray(np.interp((heartbeats + delays[:, None]) * sample_rate, np.arange(len(slope)), slope, 0, 0))

    delays = np.arange(earliest, latest, 0.01)
    delays = delays[fits(delays).sum(axis=1).argmax()] + np.arange(-0.08, 0.085, 0.01)
    return np.asarray(heartbeats + delays[uniform_filter1d(fits(delays), 41, axis=1).argmax(axis=0)])

"""Random numbers and random slow signals, on the grid on which physiology is simulated."""

import math

import numpy as np
from scipy.signal import lfilter

from plethflow.arrays import Floats

GRID_RATE = 10  # Hz
RUN_IN = 40 * GRID_RATE  # filtered noise is given this long to forget its start


def standardised(values: Floats) -> Floats:
    return (values - float(values.mean())) / (float(values.std()) + 1e-12)


def lagged(values: Floats, seconds: float) -> Floats:
    """Through a first-order lag with this time constant."""
    kept = math.exp(-1 / (GRID_RATE * seconds))
    return np.asarray(lfilter([1 - kept], [1, -kept], values - values[0]) + values[0])


class Chance:
    def __init__(self, seed: int, seconds: float) -> None:
        self.rng = np.random.default_rng(seed)
        self.seconds = seconds
        self.time: Floats = np.arange(math.ceil(seconds * GRID_RATE) + 2) / GRID_RATE

    def odds(self, probability: float) -> bool:
        return self.rng.random() < probability

    def even(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def scale(self, low: float, high: float) -> float:
        """As likely to fall in any one octave as in another."""
        return low * math.pow(high / low, self.rng.random())

    def normal(self, spread: float = 1.0) -> float:
        return spread * self.rng.standard_normal()

    def sign(self) -> float:
        return 1.0 if self.odds(0.5) else -1.0

    def moments(self, every: float) -> Floats:
        """Times that come this many seconds apart on average."""
        return np.sort(self.rng.uniform(0, self.seconds, self.rng.poisson(self.seconds / every)))

    def white(self) -> Floats:
        return self.rng.standard_normal(len(self.time))

    def drift(self, seconds: float) -> Floats:
        """Of unit variance, changing over about this long."""
        noise = self.rng.standard_normal(RUN_IN + len(self.time))
        noise[0] = 0.0
        return standardised(lagged(lagged(noise, seconds), seconds / 4))[RUN_IN:]

    def rhythm(self, hertz: float, steadiness: float) -> Floats:
        """Of unit variance: a wave that keeps its phase for about `steadiness` cycles."""
        if self.odds(0.4):
            turns = np.cumsum(hertz * (1 + 0.6 / (steadiness + 1) * self.drift(0.5 / hertz))) / GRID_RATE
            swell = 1 + self.even(0.1, 0.5) * self.drift(1 / hertz)
            return standardised(swell * np.sin(math.tau * (turns + self.rng.random())))
        pole = np.exp((-math.pi / steadiness + 1j * math.tau) * hertz / GRID_RATE)
        noise = lagged(self.rng.standard_normal(RUN_IN + len(self.time)), 0.15 / hertz)
        return standardised(lfilter([1], [1, -pole], noise).real[RUN_IN:])

    def delayed(self, values: Floats, seconds: float) -> Floats:
        return np.interp(self.time - seconds, self.time, values)

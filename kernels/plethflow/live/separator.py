"""The Separator's interface, on a plain interim filter until the compiled step replaces it."""

import json
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from plethflow.arrays import as_samples
from plethflow.errors import InputError
from plethflow.live.result import TABLE_ROWS, Result, Vitals
from plethflow.live.settings import Method, Settings


class Separator:
    """Separates one episode's samples as they come, at a fixed lag."""

    def __init__(
        self,
        sample_rate: float,
        *,
        lag: float = 2.0,
        method: Method = "kalman",
        motion: bool = False,
        denoise: bool = False,
    ) -> None:
        self.settings = Settings(sample_rate, lag, method, motion, denoise)
        self.lag_samples = self.settings.lag_samples
        self.received = 0
        self._waiting = np.empty(0)
        self._memory = np.zeros(1)

    def push(self, values: ArrayLike) -> Result:
        """Take samples (NaN or None: missing) and return what they release."""
        samples = as_samples(values)
        self.received += len(samples)
        self._waiting = np.r_[self._waiting, np.where(np.isfinite(samples), samples, np.nan)]
        return self._release(max(0, len(self._waiting) - self.lag_samples))

    def flush(self) -> Result:
        """End the episode and return the lagged tail."""
        return self._release(len(self._waiting))

    def _release(self, count: int) -> Result:
        index, rate = self.received - len(self._waiting), self.settings.sample_rate
        x, self._waiting = self._waiting[:count], self._waiting[count:]
        slow = x
        if count:
            slow, self._memory = lfilter([0.01], [1, -0.99], np.nan_to_num(x).clip(-1e9, 1e9), zi=self._memory)
        table = np.tile(slow + 0 * x, (TABLE_ROWS, 1)).astype(np.float32)
        table[0] = (x - slow).clip(-1e9, 1e9)
        at = index + np.arange(count)
        seconds = at[(at + 1) // rate > at // rate].tolist()
        return Result(
            index, rate, x, table, at[at % 100 == 50], [Vitals(i, None, None, 0, 0, "warming_up") for i in seconds]
        )

    def save(self) -> bytes:
        """The whole state, with a format version."""
        return json.dumps(
            [asdict(self.settings), self.received, self._waiting.tolist(), self._memory.tolist()]
        ).encode()

    @classmethod
    def restore(cls, saved: bytes) -> "Separator":
        """Go on exactly where `save` left off. Raises InputError for bytes that this release cannot use."""
        try:
            settings, received, waiting, memory = json.loads(saved)
        except ValueError as fault:
            raise InputError("not a saved state") from fault
        new = cls(**settings)
        new.received, new._waiting, new._memory = received, np.array(waiting), np.array(memory)
        return new


def separate(
    values: ArrayLike,
    sample_rate: float,
    *,
    lag: float = 2.0,
    method: Method = "kalman",
    motion: bool = False,
    denoise: bool = False,
) -> Result:
    """Separate a whole segment, with the numbers that the same samples give live."""
    separator = Separator(sample_rate, lag=lag, method=method, motion=motion, denoise=denoise)
    return Result.join([separator.push(values), separator.flush()])

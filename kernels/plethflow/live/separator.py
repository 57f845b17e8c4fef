"""The live path's front door."""

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import as_samples, is_row_of_samples
from plethflow.errors import InputError
from plethflow.live.result import Result
from plethflow.live.saving import checkpoint
from plethflow.live.settings import Age, Method, Settings
from plethflow.live.state import State, initial_state, input_held, lengthened
from plethflow.live.stepper import Stepper


class Separator:
    """Separates one episode's samples as they come, at a fixed lag.

    Once N samples are in, `max(0, N - lag_samples)` are out, and how they were cut into calls changes nothing.
    Memory and the work for each sample are constant. Use one Separator from one thread at a time.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        lag: float = 2.0,
        method: Method = "kalman",
        motion: bool = False,
        denoise: bool = False,
        age: Age = "any",
    ) -> None:
        settings = Settings(sample_rate, lag, method, motion, denoise, age)
        self._adopt(settings, initial_state(settings))

    def _adopt(self, settings: Settings, state: State) -> None:
        self._settings, self._state, self._lag_samples = settings, state, settings.lag_samples
        self._ended = bool(state.core.ended)
        self._received = int(state.core.released if self._ended else state.core.received)
        self._stepper = Stepper(settings, state)

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def lag_samples(self) -> int:
        """How far the output trails the input."""
        return self._lag_samples

    @property
    def received(self) -> int:
        """How many samples have been pushed: the index of the next one."""
        return self._received

    def push(self, values: ArrayLike) -> Result:
        """Take samples (NaN or None: missing) and return what they release."""
        if self._ended:
            raise InputError("this Separator has been flushed, which ends its episode; make a new one")
        samples = values if is_row_of_samples(values) else as_samples(values)  # a copy is a twentieth of a push
        index = self._received - self._lag_samples
        self._received += len(samples)
        if index < 0:
            return self._stepper.advance(samples, 0, max(0, index + len(samples)))
        return self._stepper.advance(samples, index, len(samples))

    def flush(self) -> Result:
        """End the episode and return the lagged tail. A second call returns nothing more."""
        if self._ended:
            return self._stepper.advance(np.empty(0), self._received, 0)
        self._ended = self._state.core.ended = True
        count = min(self._received, self._lag_samples)
        return self._stepper.advance(np.full(self._lag_samples, np.nan), self._received - count, count)

    def _recalling(self, seconds: int) -> Stepper:
        """What plays again the last `seconds` of the output that is released from now on. The tape holds a minute."""
        if len(self._state.as_received) < (size := input_held(self._settings, seconds)):
            self._adopt(self._settings, lengthened(self._state, size))
        return self._stepper

    def save(self) -> bytes:
        """The whole state, with a format version."""
        return checkpoint.dump(self._settings, self._state)

    def __reduce__(self) -> tuple[object, ...]:
        # The compiled step holds the addresses of this state, which a copy must not share.
        return type(self).restore, (self.save(),)

    @classmethod
    def restore(cls, saved: bytes) -> "Separator":
        """Go on where `save` left off: exactly, if this release saved it. Raises InputError for unusable bytes."""
        separator = cls.__new__(cls)
        separator._adopt(*checkpoint.load(saved))
        return separator


def separate(
    values: ArrayLike,
    sample_rate: float,
    *,
    lag: float = 2.0,
    method: Method = "kalman",
    motion: bool = False,
    denoise: bool = False,
    age: Age = "any",
) -> Result:
    """Separate a whole segment, with the numbers that the same samples give live."""
    separator = Separator(sample_rate, lag=lag, method=method, motion=motion, denoise=denoise, age=age)
    return Result.join([separator.push(values), separator.flush()])

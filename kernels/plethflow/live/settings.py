"""What a caller chooses about a separation."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

import numpy as np

from plethflow.errors import InputError

Method = Literal["kalman", "ssa"]
Age = Literal["any", "newborn", "child", "adult"]

SAMPLE_RATE_RANGE = (20.0, 1000.0)
LAG_RANGE = (0.5, 10.0)
HISTORY_SECONDS = 60  # of output that a Separator can play again, and so a server too


@dataclass(frozen=True, slots=True)
class Settings:
    """Checked settings. `sample_rate` is in Hz and `lag` in seconds."""

    sample_rate: float
    lag: float = 2.0
    method: Method = "kalman"
    motion: bool = False
    denoise: bool = False
    age: Age = "any"

    def __post_init__(self) -> None:
        for name, (low, high), unit in [("sample_rate", SAMPLE_RATE_RANGE, "Hz"), ("lag", LAG_RANGE, "seconds")]:
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
                raise InputError(f"{name} must be a number from {low:g} to {high:g} {unit}, not {value!r:.40}")
            object.__setattr__(self, name, float(value))
        if self.method not in get_args(Method):
            raise InputError(f'method must be "kalman" or "ssa", not {self.method!r:.40}')
        if self.age not in get_args(Age):
            raise InputError(f'age must be "any", "newborn" (under a year), "child" or "adult", not {self.age!r:.40}')
        for name in ("motion", "denoise"):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {value!r:.40}")
            object.__setattr__(self, name, bool(value))

    @property
    def lag_samples(self) -> int:
        """How far the output trails the input."""
        return round(self.lag * self.sample_rate)

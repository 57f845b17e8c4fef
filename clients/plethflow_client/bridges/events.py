"""What any source has to say about one stream. A `Sender` turns it into episodes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from plethflow_client.messages import MAX_GAP_SECONDS

# A source that is silent for longer is gone. Whoever is on it afterwards may be another patient.
LOST_AFTER = float(MAX_GAP_SECONDS)

Samples = NDArray[np.float64]
Tell = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Start:
    """An episode begins. Without a `start_time`, its samples are as old as their arrival, unless it is a `replay`.

    An `age` that the source knows overrules the destination's setting.
    """

    sample_rate: float
    start_time: datetime | None = None
    patient: str | None = None
    replay: bool = False
    age: str | None = None


@dataclass(frozen=True, slots=True)
class Readings:
    """The device's own numbers."""

    spo2: float | None
    pulse_rate: float | None

    @classmethod
    def plausible(cls, spo2: float | None, pulse_rate: float | None) -> "Readings":
        """Devices write "none" as 0, or as a number that no patient has."""
        return cls(
            spo2 if spo2 and 0 < spo2 <= 100 else None, pulse_rate if pulse_rate and 0 < pulse_rate <= 400 else None
        )


@dataclass(frozen=True, slots=True)
class End:
    source_lost: bool = False


Event = Start | Samples | Readings | End


def missing(count: int) -> Samples:
    return np.full(count, np.nan)

"""Going on from a state that another release saved, by running its recent input through this release's stages."""

from dataclasses import dataclass, field

import numpy as np

from plethflow.arrays import Floats
from plethflow.live.input import guard
from plethflow.live.settings import Settings
from plethflow.live.state import State, initial_state
from plethflow.live.stepper import Stepper


@dataclass(frozen=True)
class Essentials:
    """What every saved state can give, whatever its stages were."""

    settings: Settings
    received: int  # with the missing samples that flushed an ended episode
    ended: bool
    recent: Floats  # the last samples exactly as they came: at least all that are not released
    earlier: Floats = field(default_factory=lambda: np.empty(0))  # a likeness of those before them


def rebuild(saved: Essentials) -> State:
    first = saved.received - len(saved.recent) - len(saved.earlier)
    if first < 0 or len(saved.recent) < min(saved.received, saved.settings.lag_samples):
        raise ValueError("the recent samples do not fit the count")
    state = initial_state(saved.settings, first)
    stepper = Stepper(saved.settings, state)
    stepper.advance(np.array(saved.earlier, np.float64), 0, len(saved.earlier))
    guard.relearn(state.core.guard)  # the likeness is smoother than real samples, which would all seem to be spikes
    stepper.advance(np.array(saved.recent, np.float64), 0, len(saved.recent))
    state.core.ended = saved.ended
    return state

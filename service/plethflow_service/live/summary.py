"""What is said about an episode and a stream, to subscribers and in the listing."""

from dataclasses import dataclass
from datetime import datetime

from plethflow import Settings, Vitals
from plethflow_client.messages import State


@dataclass(frozen=True, slots=True)
class EpisodeInfo:
    """What is fixed when an episode begins. `start_time` is the time of sample 0."""

    id: str
    settings: Settings
    start_time: datetime
    patient: str | None


@dataclass(frozen=True, slots=True)
class Summary:
    """A stream now. `vitals` are the latest, and are current only while `state` is `live`."""

    stream: str
    state: State
    episode: str
    settings: Settings
    lag_samples: int
    start_time: datetime
    patient: str | None
    vitals: Vitals | None
    warning: str | None

    @classmethod
    def of(cls, stream: str, info: EpisodeInfo, state: State, vitals: Vitals | None, warning: str | None) -> "Summary":
        settings = info.settings
        return cls(
            stream, state, info.id, settings, settings.lag_samples, info.start_time, info.patient, vitals, warning
        )

"""The last minute of an episode's output, with the device's readings and the clock."""

from collections import deque

from plethflow import Separator
from plethflow.serving import HISTORY_SECONDS, Backlog
from plethflow_service.live.summary import EpisodeInfo, Readings

MOST_READINGS = 2 * HISTORY_SECONDS


def history_bytes(sample_rate: float, copied: bool) -> int:
    return Backlog.bytes_for(sample_rate, HISTORY_SECONDS, copied)


class History(Backlog):
    def __init__(self, info: EpisodeInfo, source: Separator | None = None) -> None:
        super().__init__(info.settings.sample_rate, HISTORY_SECONDS, source)
        self.info, self.clock = info, info.clock
        self.readings: deque[Readings] = deque(maxlen=MOST_READINGS)
        self.readings_count = 0  # with those no longer held

"""The last minute of an episode's output."""

from plethflow.serving import Backlog
from plethflow_client.messages import HISTORY_SECONDS
from plethflow_service.live.summary import EpisodeInfo


def history_bytes(sample_rate: float) -> int:
    return Backlog.bytes_for(sample_rate, HISTORY_SECONDS)


class History(Backlog):
    def __init__(self, info: EpisodeInfo) -> None:
        super().__init__(info.settings.sample_rate, HISTORY_SECONDS)
        self.info = info

"""What a node has seen in the log, so that it can tell if the log lets go of it before the record has it."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from plethflow_service.cluster.entry import Entry
from plethflow_service.live.episode import clock_in
from plethflow_service.live.watch import Loss

KEPT_SECONDS = 86_400.0  # since an episode was last in the log; a record that goes back may lose it even then


class Promise(NamedTuple):
    """An episode's last entry that was seen: its time in the log, and all that would be lost with it."""

    time: float
    whole: Loss
    seen: float


class Promises:
    def __init__(self) -> None:
        self.by_stream: dict[str, dict[str, Promise]] = {}

    def note(self, entries: Mapping[str, Entry]) -> None:
        now = time.monotonic()
        for name, last in entries.items():
            promises = self.by_stream.setdefault(name, {})
            most = max(last.received, before.whole.stop if (before := promises.get(last.info.id)) else 0)
            whole = Loss(name, last.info, clock_in(last.notes, last.info), 0, most)
            promises[last.info.id] = Promise(last.time, whole, now)
        for name, promises in list(self.by_stream.items()):
            for episode in [episode for episode, each in promises.items() if now - each.seen > KEPT_SECONDS]:
                self.forget(name, episode)

    def after(self, name: str, copied_until: float) -> list[Loss]:
        return [each.whole for each in self.by_stream.get(name, {}).values() if each.time > copied_until]

    def forget(self, name: str, episode: str) -> None:
        (promises := self.by_stream.get(name, {})).pop(episode, None)
        if not promises:
            self.by_stream.pop(name, None)

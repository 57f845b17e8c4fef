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

    def note(self, name: str, last: Entry) -> None:
        promises, written, count = self.by_stream.setdefault(name, {}), last.time, last.received
        if (before := promises.get(last.info.id)) is not None and before.whole.stop > count:  # the log has gone back
            written, count = max(written, before.time), before.whole.stop
        whole = Loss(name, last.info, clock_in(last.notes, last.info), 0, count)
        promises[last.info.id] = Promise(written, whole, time.monotonic())

    def note_all(self, entries: Mapping[str, Entry]) -> None:
        for name, last in entries.items():
            self.note(name, last)
        oldest = time.monotonic() - KEPT_SECONDS
        for name, promises in list(self.by_stream.items()):
            for episode in [episode for episode, each in promises.items() if each.seen < oldest]:
                self.forget(name, episode)

    def owed(self, name: str, copied_until: float, unfinished: str | None) -> list[Loss]:
        """Those that go on after this time in the log, and the episode whose end has yet to be copied."""
        promises = self.by_stream.get(name, {}).items()
        return [each.whole for episode, each in promises if each.time > copied_until or episode == unfinished]

    def forget(self, name: str, episode: str) -> None:
        (promises := self.by_stream.get(name, {})).pop(episode, None)
        if not promises:
            self.by_stream.pop(name, None)

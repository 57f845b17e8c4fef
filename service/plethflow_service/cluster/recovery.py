"""Bringing back an episode's Separator from its entries."""

import asyncio
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from plethflow import InputError, Separator
from plethflow.serving import is_prepared
from plethflow_service.cluster.checkpoints import Saved
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.reader import Stored

SHORT_REPLAY = 40.0  # seconds of signal
BATCH_SECONDS = 3.0  # of signal that a standby gathers, since much of a push's cost is fetching the filter's state


class Ready(NamedTuple):
    """A filter that has had all of an episode's samples, and those of its checkpoints that are known."""

    separator: Separator
    saved: list[Saved]


def _starting_point(entry: Entry) -> Separator | None:
    """The Separator as it was just before this entry's samples, if the entry is enough to make it."""
    before = entry.received - len(entry.samples)
    if before == 0:
        return Separator(**asdict(entry.info.settings))
    if not entry.checkpoint:
        return None
    try:
        separator = Separator.restore(entry.checkpoint)
    except InputError:
        return None
    return separator if (separator.received, separator.settings) == (before, entry.info.settings) else None


def recover(found: list[Stored], last: Entry) -> Separator | None:
    """Replay the samples up to `last` from the newest checkpoint that can be used, or else from the very first."""
    entries = [entry for _, entry in found if entry is not None and entry.info.id == last.info.id]
    reached = last.received
    for place in reversed(range(len(entries))):
        if entries[place].received != reached:
            return None  # samples are missing from the log
        reached -= len(entries[place].samples)
        if (separator := _starting_point(entries[place])) is not None:
            separator.push(np.concatenate([entry.samples for entry in entries[place:]]))
            return separator
    return None


async def recovered(found: list[Stored], last: Entry) -> Separator | None:
    """On a thread, unless handing it over would take as long."""
    seconds = sum(len(entry.samples) for _, entry in found if entry) / last.info.settings.sample_rate
    return recover(found, last) if seconds < SHORT_REPLAY else await asyncio.to_thread(recover, found, last)


class Standby:
    """Runs the filter of an episode that this node only follows, so that it can take over with no reading or replay."""

    def __init__(self) -> None:
        self._ready: Ready | None = None
        self._episode, self._received = "", 0
        self._waiting = bytearray()

    def follow(self, sequence: int, entry: Entry) -> None:
        before, self._received = self._received, entry.received
        if entry.state == "ended" or (entry.info.id, entry.received - len(entry.samples)) != (self._episode, before):
            self.forget()
        if self._ready is None:
            may_begin = entry.state != "ended" and is_prepared(entry.info.settings)  # nothing may compile here
            if not may_begin or (separator := _starting_point(entry)) is None:
                return
            self._ready, self._episode = Ready(separator, []), entry.info.id
        if entry.checkpoint:
            self._ready.saved[:] = [Saved(sequence, entry.received, entry.time)]
        self._waiting += entry.samples.data
        if len(self._waiting) >= 8 * BATCH_SECONDS * entry.info.settings.sample_rate:
            self._catch_up(self._ready)

    def forget(self) -> None:
        self._ready, self._waiting = None, bytearray()

    def take(self) -> Ready | None:
        """As of the last entry that was followed. It is given once."""
        if (ready := self._ready) is not None:
            self._catch_up(ready)
        self.forget()
        return ready

    def _catch_up(self, ready: Ready) -> None:
        waiting, self._waiting = self._waiting, bytearray()
        ready.separator.push(np.frombuffer(waiting, "<f8"))

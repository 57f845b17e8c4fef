"""Bringing back an episode's Separator from its entries."""

import asyncio
from dataclasses import asdict, replace

import numpy as np

from plethflow import InputError, Separator
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.reader import Stored

SHORT_REPLAY = 40.0  # seconds of signal
MOST_HELD = 1 << 20  # bytes of samples; a checkpoint comes long before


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
    """What `recover` needs of the entries that a node has seen go by, so that it can take over with no reading."""

    def __init__(self) -> None:
        self._start: Stored | None = None
        self._samples = bytearray()

    def follow(self, sequence: int, entry: Entry) -> None:
        if entry.checkpoint or not entry.received:
            self._start, self._samples = Stored(sequence, entry), bytearray()
        elif entry.state == "ended" or len(self._samples) > MOST_HELD:
            self.forget()
        elif self._start is not None:
            self._samples += entry.samples.astype("<f8", copy=False).data

    def forget(self) -> None:
        self._start, self._samples = None, bytearray()

    def entries(self, last: Entry) -> list[Stored]:
        """Nothing, if they do not lead up to `last`."""
        samples, start = np.frombuffer(bytes(self._samples), "<f8"), self._start
        if start is None or start.entry is None or start.entry.info.id != last.info.id:
            return []
        whole = start.entry.received + len(samples) == last.received
        return [start, Stored(0, replace(last, samples=samples, result=None, checkpoint=b""))] if whole else []

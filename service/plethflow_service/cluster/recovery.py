"""Bringing back an episode's Separator from its records."""

import asyncio
from dataclasses import asdict, replace

import numpy as np

from plethflow import InputError, Separator
from plethflow_service.cluster.reader import Stored
from plethflow_service.cluster.record import Record

SHORT_REPLAY = 40.0  # seconds of signal
MOST_HELD = 1 << 20  # bytes of samples; a checkpoint comes long before


def _starting_point(record: Record) -> Separator | None:
    """The Separator as it was just before this record's samples, if the record is enough to make it."""
    before = record.received - len(record.samples)
    if before == 0:
        return Separator(**asdict(record.info.settings))
    if not record.checkpoint:
        return None
    try:
        separator = Separator.restore(record.checkpoint)
    except InputError:
        return None
    return separator if (separator.received, separator.settings) == (before, record.info.settings) else None


def recover(found: list[Stored], last: Record) -> Separator | None:
    """Replay the samples up to `last` from the newest checkpoint that can be used, or else from the very first."""
    records = [record for _, record in found if record is not None and record.info.id == last.info.id]
    reached = last.received
    for place in reversed(range(len(records))):
        if records[place].received != reached:
            return None  # samples are missing from the log
        reached -= len(records[place].samples)
        if (separator := _starting_point(records[place])) is not None:
            separator.push(np.concatenate([record.samples for record in records[place:]]))
            return separator
    return None


async def recovered(found: list[Stored], last: Record) -> Separator | None:
    """On a thread, unless handing it over would take as long."""
    seconds = sum(len(record.samples) for _, record in found if record) / last.info.settings.sample_rate
    return recover(found, last) if seconds < SHORT_REPLAY else await asyncio.to_thread(recover, found, last)


class Standby:
    """What `recover` needs of the records that a node has seen go by, so that it can take over with no reading."""

    def __init__(self) -> None:
        self._start: Stored | None = None
        self._samples = bytearray()

    def follow(self, sequence: int, record: Record) -> None:
        if record.checkpoint or not record.received:
            self._start, self._samples = Stored(sequence, record), bytearray()
        elif record.state == "ended" or len(self._samples) > MOST_HELD:
            self.forget()
        elif self._start is not None:
            self._samples += record.samples.astype("<f8", copy=False).data

    def forget(self) -> None:
        self._start, self._samples = None, bytearray()

    def records(self, last: Record) -> list[Stored]:
        """Nothing, if they do not lead up to `last`."""
        samples, start = np.frombuffer(bytes(self._samples), "<f8"), self._start
        if start is None or start.record is None or start.record.info.id != last.info.id:
            return []
        whole = start.record.received + len(samples) == last.received
        return [start, Stored(0, replace(last, samples=samples, result=None, checkpoint=b""))] if whole else []

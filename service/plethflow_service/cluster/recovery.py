"""Bringing back an episode's Separator from its records."""

from dataclasses import asdict

import numpy as np

from plethflow import InputError, Separator
from plethflow_service.cluster.reader import Stored
from plethflow_service.cluster.record import Record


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

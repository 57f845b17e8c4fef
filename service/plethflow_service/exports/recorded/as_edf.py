"""A stretch as EDF+."""

from collections.abc import Iterator

from plethflow.arrays import Floats
from plethflow_service.exports.edf import Channel, Event, edf_pieces
from plethflow_service.exports.recorded.job import CHANNELS, Job, find_ranges, read_channels
from plethflow_service.record.database import Database


def write(database: Database, job: Job) -> Iterator[bytes]:
    _, rate, start, stop = stretch = job.stretch

    def read(first: int, last: int) -> list[Floats]:
        return list(read_channels(database, stretch._replace(start=start + first, stop=start + last)))

    channels = [
        Channel(label, least, most, unit, each_second, whole)
        for (label, unit, each_second), (least, most, whole) in zip(
            CHANNELS, find_ranges(database, stretch), strict=True
        )
    ]
    events = [
        Event((note.place - start) / rate, note.text, None if note.until is None else (note.until - note.place) / rate)
        for note in job.notes
    ]
    return edf_pieces(channels, stop - start, rate, read, job.start_time, events, job.info.patient)

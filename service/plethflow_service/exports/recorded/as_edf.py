"""A stretch as EDF+."""

from collections.abc import Iterator

from plethflow.arrays import Floats
from plethflow_service.exports.edf import Event, edf_pieces
from plethflow_service.exports.recorded.job import CHANNELS, Job, read_channels
from plethflow_service.record.database import Database


def write(database: Database, job: Job) -> Iterator[bytes]:
    _, rate, start, stop = stretch = job.stretch

    def read(first: int, last: int) -> Floats:
        return read_channels(database, stretch._replace(start=start + first, stop=start + last))

    events = [
        Event((note.place - start) / rate, note.text, None if note.until is None else (note.until - note.place) / rate)
        for note in job.notes
    ]
    return edf_pieces(list(CHANNELS.values()), stop - start, rate, read, job.start_time, events, job.info.patient)

"""A stretch as the answer of the route `output`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from plethflow.serving import MARK_ARRAYS
from plethflow_service.exports.recorded.job import Job
from plethflow_service.protocol.encoding import to_json
from plethflow_service.record.database import Database
from plethflow_service.record.reading import Stretch, entries, read_readings, read_vitals, read_waves


def write(database: Database, job: Job) -> Iterator[bytes]:
    """One list after another, so a long stretch is read once for each, and a short one only once."""
    held: dict[Stretch, Any] = {}

    def wave(name: str, piece: Stretch) -> Any:
        if piece not in held:
            held.clear()
            held[piece] = read_waves(database, piece)
        return held[piece].marks[name] if name in MARK_ARRAYS else getattr(held[piece], name)

    lists: dict[str, Callable[[Stretch], Any]] = {name: partial(wave, name) for name in (*job.signals, *MARK_ARRAYS)}
    lists["vitals"] = lambda piece: entries(read_vitals(database, piece))
    lists["readings"] = lambda piece: entries(read_readings(database, piece))
    yield to_json({"index": job.stretch.start, "count": job.stretch.stop - job.stretch.start})[:-1]
    for name, read in lists.items():
        yield f',"{name}":['.encode()
        comma = b""
        for piece in job.stretch.pieces():
            if items := to_json(read(piece))[1:-1]:
                yield comma + items
                comma = b","
        yield b"]"
    yield b"}"

"""A stretch as CSV: a row for each sample, with the vitals and readings that were the latest at that sample."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Integers
from plethflow.serving import mark_columns
from plethflow_service.exports.columns import VITALS_GROUPS, added_last
from plethflow_service.exports.recorded.job import Job
from plethflow_service.exports.tables import csv_row, table_csv
from plethflow_service.record.database import Database
from plethflow_service.record.reading import Columns, Stretch, entries, read_waves, readings_in_force, vitals_in_force

# Where a spreadsheet may begin a cell with a formula. In much of Europe it splits at semicolons.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def write(database: Database, job: Job) -> Iterator[bytes]:
    texts: dict[str, dict[int, list[str]]] = {kind: defaultdict(list) for kind in ("notice", "mark")}
    for note in job.notes:
        if note.kind in texts:
            texts[note.kind][note.place].append(note.text)
            if note.until is not None:
                texts[note.kind][note.until].append(f"{note.text} ended")
    for number, piece in enumerate(job.stretch.pieces()):
        columns = _columns(database, job, piece)
        for kind, placed in texts.items():
            columns[kind] = np.full(piece.stop - piece.start, b"", object)
            for place in placed.keys() & range(piece.start, piece.stop):
                columns[kind][place - piece.start] = _text_cell(" | ".join(placed[place]))
        yield from itertools.islice(table_csv(added_last(columns)), 1 if number else 0, None)


def _columns(database: Database, job: Job, piece: Stretch) -> Columns:
    index, waves = np.arange(piece.start, piece.stop), read_waves(database, piece)
    vitals, seconds = vitals_in_force(database, piece)
    readings, latest = readings_in_force(database, piece, index)
    return {
        "index": index,
        "time": np.round(index / piece.sample_rate, 6),
        "input": waves.input,
        "pulse": waves.pulse,
        "respiration": waves.respiration,
        **mark_columns(index, waves.marks, np.int8),
        **{",".join(names): _held(vitals, names, seconds) for names in VITALS_GROUPS},
        "spo2,device_pulse_rate": _held(readings, ("spo2", "pulse_rate"), latest),
        "clock": _clock_cells(job, index),
    }


def _held(columns: Columns, names: tuple[str, ...], places: Integers) -> NDArray[Any]:
    """Several cells for each sample, spelt once for each entry."""
    cells = [csv_row(list(entry.values())) for entry in entries({name: columns[name] for name in names})]
    return np.array([*cells, b"," * (len(names) - 1)], object)[places]


def _clock_cells(job: Job, index: Integers) -> NDArray[Any]:
    if not job.clock:
        return np.full(len(index), b"", object)
    places, times = np.array([(anchor.index, anchor.time.timestamp()) for anchor in job.clock]).T
    anchor = np.maximum(0, np.searchsorted(places, index, side="right") - 1)
    milliseconds = np.rint(1000 * (times[anchor] + (index - places[anchor]) / job.stretch.sample_rate)).astype(np.int64)
    return np.array(np.datetime_as_string(milliseconds.astype("M8[ms]"), timezone="UTC").astype("S"), object)


def _text_cell(text: str) -> bytes:
    return b'"%s"' % _FORMULA.sub(r"\1'", text).replace('"', '""').encode()

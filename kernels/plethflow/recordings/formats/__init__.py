"""A module for each format. Each has `NAME`, `recognises(source)` and `read(source)`, which gives `Contents`.

The content tells the format, so that a file reads the same under any name, and with none.
"""

from typing import Protocol

from plethflow.errors import InputError
from plethflow.recordings.contents import Contents, damage_as_refusal, marking_our_input
from plethflow.recordings.formats import (
    acqknowledge_text,
    archives,
    bids,
    biopac,
    delimited,
    edf,
    embraceplus,
    hdf5,
    labchart,
    matlab,
    numpy_arrays,
    opensignals,
    parquet,
    scanphyslog,
    siemens_pmu,
    siemens_tics,
    vital,
    wfdb,
    workbook,
    xdf,
)
from plethflow.recordings.source import Source

DEEPEST = 3  # a .tsv.gz in a .tar.gz


class Format(Protocol):
    NAME: str

    def recognises(self, source: Source) -> bool: ...

    def read(self, source: Source) -> Contents: ...


# The first that recognises a file reads it.
BINARY: tuple[Format, ...] = (edf, matlab, hdf5, numpy_arrays, parquet, workbook, vital, xdf, embraceplus, biopac)
TEXT: tuple[Format, ...] = (
    wfdb,
    opensignals,
    labchart,
    acqknowledge_text,
    siemens_tics,
    siemens_pmu,
    scanphyslog,
    bids,
    delimited,
)


def open_contents(source: Source) -> Contents:
    with damage_as_refusal(archives.NAME):
        form = next((each for each in BINARY if each.recognises(source)), None)
        if form is None and archives.recognises(source):
            if source.depth >= DEEPEST:
                raise InputError("the file holds archives within archives; unpack it first")
            return archives.read(source, open_contents)
        form = form or next(each for each in TEXT if each.recognises(source))
    with damage_as_refusal(form.NAME):
        return marking_our_input(form.read(source))

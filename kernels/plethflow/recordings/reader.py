"""The one way in for files, shared by the library, the command line, REST and the dashboard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from plethflow.errors import InputError
from plethflow.live.settings import SAMPLE_RATE_RANGE
from plethflow.recordings.channels import WFDB_HEADER, is_edf, read_edf, read_wfdb
from plethflow.recordings.delimited import read_delimited
from plethflow.recordings.recording import COLUMN_OPTION, RATE_OPTION, Recording, Request, count, quote


def read(
    source: str | PathLike[str] | bytes,
    *,
    sample_rate: float | None = None,
    column: str | int | Sequence[str | int] | None = None,
    pleth: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Read delimited text or EDF from a path or from bytes, or a WFDB record from its path.

    `sample_rate` and `column` (a name, a number from 1, or a list of them) overrule what the reader would choose.
    `pleth=False` takes any series at any rate, such as an ECG or yearly counts. `progress` is called with the share
    read so far. Raises InputError where the file is unusable or ambiguous.
    """
    if sample_rate is not None and not (isinstance(sample_rate, Real) and 0 < float(sample_rate) < math.inf):
        raise InputError(f"sample_rate must be a positive number, not {sample_rate!r:.40}")
    several = not isinstance(column, str | int | None)
    wanted = () if column is None else (str(column),) if isinstance(column, str | int) else tuple(map(str, column))
    request = Request(sample_rate and float(sample_rate), wanted, pleth, progress or (lambda _: None))
    recording = _read_content(source, request) if isinstance(source, bytes) else _read_path(Path(source), request)

    missing = np.isnan(recording.values)
    for name, row in zip(recording.columns, missing, strict=True):
        if row.all():
            raise InputError(f"{quote(name)} holds no numbers; pick another column with {COLUMN_OPTION}")
    if pleth and recording.sample_rate > SAMPLE_RATE_RANGE[1]:
        raise InputError(
            f"the sample rate comes to {recording.sample_rate:.6g} Hz, and the most is {SAMPLE_RATE_RANGE[1]:g}; "
            f"resample the recording or, if that rate is wrong, give the right one with {RATE_OPTION}"
        )
    notes = (f"Missing, and kept in place: {count(int(missing.sum()), 'sample')}.",) if missing.any() else ()
    return replace(
        recording, values=recording.values if several else recording.values[0], notes=recording.notes + notes
    )


def _read_path(path: Path, request: Request) -> Recording:
    try:
        # A WFDB record goes by its header, by its signal file, or by its bare name.
        header = path.parent / f"{path.stem if path.suffix in ('.hea', '.dat', '.mat') else path.name}.hea"
        if header.is_file() and (header.stem != path.name or not path.exists()):
            return read_wfdb(header, request)
        content = path.read_bytes()
    except OSError as fault:
        raise InputError(f"cannot read {path}: {fault.strerror}") from fault
    return _read_content(content, request)


def _read_content(content: bytes, request: Request) -> Recording:
    if not content:
        raise InputError("the file is empty")
    if WFDB_HEADER.match(content[:2000]):
        raise InputError("the file is a WFDB header, without its samples; give its path to the command or the library")
    return read_edf(content, request) if is_edf(content) else read_delimited(content, request)

"""Recordings whose channels have names and rates of their own: EDF and WFDB."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError, import_extra
from plethflow.live.settings import SAMPLE_RATE_RANGE
from plethflow.recordings import names
from plethflow.recordings.recording import Recording, Request

EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"
WFDB_HEADER = re.compile(rb"[\w-]+ \d+ .*\n(#.*\n)*[\w.-]+\.(dat|mat) \d")


def is_edf(content: bytes) -> bool:
    """Text can begin with a zero and spaces too, but it would not reach the header's own length without a line end."""
    return (
        content.startswith((EDF_MARK, BDF_MARK)) and b"\n" not in content[:256] and content[184:192].strip().isdigit()
    )


def read_edf(content: bytes, request: Request) -> Recording:
    edfio = import_extra("edfio", "edf")
    with _reading("EDF"):
        edf = (edfio.read_bdf if content.startswith(BDF_MARK) else edfio.read_edf)(content, header_encoding="latin-1")
        if not edf.is_continuous:
            raise InputError("the file is EDF+D, with breaks in time; convert it to continuous EDF+C first")
        signals = edf.signals
        labels, rates = [each.label for each in signals], [each.sampling_frequency for each in signals]
        recording = _read_channels(labels, rates, lambda index: signals[index].data, request)
        if edf.num_data_records < (promised := int(content[236:244])):
            note = f"The file is cut short: it has {edf.num_data_records:,} of its {promised:,} data records."
            return replace(recording, notes=(*recording.notes, note))
        return recording


def read_wfdb(header: Path, request: Request) -> Recording:
    wfdb = import_extra("wfdb", "wfdb")
    name = str(header.absolute().with_suffix(""))

    def load(index: int) -> Any:
        # Unsmoothed frames keep a channel that has several samples in each at its own rate.
        return wfdb.rdrecord(name, channels=[index], smooth_frames=False).e_p_signal[0]

    with _reading("WFDB"):
        record = wfdb.rdheader(name, rd_segments=True)
        if isinstance(record, wfdb.MultiRecord):
            record = next(filter(None, record.segments))  # the layout, or a segment like all the others
        labels = [label or "" for label in record.sig_name]
        return _read_channels(labels, [record.fs * each for each in record.samps_per_frame], load, request)


@contextmanager
def _reading(form: str) -> Iterator[None]:
    """The libraries fail on a damaged file in many ways, plain Exception among them."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as fault:
        raise InputError(f"the record also needs {Path(fault.filename).name}; put it beside the header") from fault
    except Exception as fault:
        raise InputError(f"the {form} file is damaged or cut short: {str(fault)[:200]!r}") from fault


def _read_channels(
    labels: Sequence[str], rates: Sequence[float], load: Callable[[int], Floats], request: Request
) -> Recording:
    candidates = list(range(len(labels)))
    if request.pleth and not request.columns and request.sample_rate is None:
        names.refuse_slow(max(rates, default=0), names.describe(labels, *candidates))
        candidates = [index for index in candidates if rates[index] >= SAMPLE_RATE_RANGE[0]]
    chosen, why = names.choose(labels, candidates, request)
    own = float(rates[chosen[0]])
    if any(rates[index] != own for index in chosen):
        raise InputError(f"{names.describe(labels, *chosen)} have different sample rates; read them one at a time")
    rate = request.sample_rate or own
    if request.pleth:
        names.refuse_slow(rate, names.describe(labels, *chosen))
    source = "from the header" if rate == own else f"as given; the header says {own:.10g} Hz"
    values = np.array([load(index) for index in chosen], dtype=np.float64)
    notes = [why, f"The sample rate is {rate:.10g} Hz, {source}."]
    return Recording(values, rate, tuple(labels[index] for index in chosen), tuple(notes))

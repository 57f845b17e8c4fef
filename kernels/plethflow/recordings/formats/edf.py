"""EDF, EDF+ and BDF."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError, import_extra
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.recording import Start
from plethflow.recordings.source import Source
from plethflow.recordings.wording import count

NAME = "EDF"
EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"
MISSING_MARKED = "digital minimum is missing"  # what we write in a signal's prefiltering field
FILE_FIELDS, SIGNAL_FIELDS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # their widths
NO_DATE = date(1985, 1, 1)


def recognises(source: Source) -> bool:
    """Text can begin with a zero and spaces too, but it would not reach the header's own length without a line end."""
    head = _cut_at_nul(source.head[:256], FILE_FIELDS)
    return head.startswith((EDF_MARK, BDF_MARK)) and b"\n" not in head and head[184:192].strip().isdigit()


def read(source: Source) -> Contents:
    edfio, content, notes = import_extra("edfio", "edf"), _padded_with_spaces(source.content), []
    with warnings.catch_warnings(action="ignore"):
        edf = (edfio.read_bdf if content.startswith(BDF_MARK) else edfio.read_edf)(content, header_encoding="latin-1")
        start = _start(edf)
    if edf.num_data_records < (promised := int(content[236:244])):
        notes.append(f"The file is cut short: it has {edf.num_data_records:,} of its {promised:,} data records.")
    onsets = _onsets(content, edf.num_data_records)
    end = None
    if any(signal.prefiltering == MISSING_MARKED for signal in edf.signals):
        end = next((each.onset for each in reversed(edf.annotations) if each.text == "Recording ends"), None)

    def load(signal: Any) -> Signal:
        source.options.allowance.check_samples(edf.num_data_records * signal.samples_per_data_record)
        rate, values = float(f"{signal.sampling_frequency:.12g}"), _physical(signal)
        values, breaks = _with_breaks(values.reshape(edf.num_data_records, -1), onsets, rate, source.options.allowance)
        found = [f"{count(breaks, 'break')} between data records, kept as missing samples."] if breaks else []
        return Signal(values[: end and round(end * rate)], rate, start=start, notes=(*notes, *found))

    return Contents(
        NAME,
        [
            Channel(each.label, partial(load, each), each.physical_dimension, each.sampling_frequency)
            for each in edf.signals
        ],
    )


def _padded_with_spaces(content: bytes) -> bytes:
    """Some devices end a header's fields as C ends a string, and leave whatever was in the memory behind that."""
    signals = int(_cut_at_nul(content[252:256], [4]))
    widths = [*FILE_FIELDS, *(width for width in SIGNAL_FIELDS for _ in range(signals))]
    header = content[: sum(widths)]
    return _cut_at_nul(header, widths) + content[len(header) :] if b"\0" in header else content


def _cut_at_nul(header: bytes, widths: Sequence[int]) -> bytes:
    fields = (header[start:end] for start, end in pairwise(accumulate(widths, initial=0)))
    return b"".join(field.lstrip(b"\0").partition(b"\0")[0].ljust(len(field)) for field in fields)


def _physical(signal: Any) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        values = np.array(signal.data, dtype=np.float64)
    if signal.prefiltering == MISSING_MARKED:
        values[signal.digital == signal.digital_min] = np.nan
        with suppress(ValueError):
            values *= float(signal.physical_dimension.partition(" ")[0])  # a scale, for very large or small values
    return values


def _start(edf: Any) -> Start:
    """A file made anonymous has no date, or the earliest that EDF can hold."""
    with suppress(ValueError):
        clock: time = edf.starttime
        with suppress(ValueError):
            if edf.startdate != NO_DATE:
                return datetime.combine(edf.startdate, clock, _zone(edf))
        return clock if clock != time() else None
    return None


def _zone(edf: Any) -> tzinfo | None:
    """EDF's times are local, and our own files say where. In their first version, the record's exports were in UTC."""
    about = edf.local_recording_identification
    if stated := re.search(r" plethflow_\d+ UTC([-+]\d\d:\d\d)\b", about):
        return datetime.strptime(stated[1], "%z").tzinfo
    return UTC if about.endswith(" plethflow_1") and "SpO2" in edf.labels else None  # only the record has SpO2


def _onsets(content: bytes, records: int) -> Floats | None:
    """Each data record's time in seconds, which EDF+ puts first in its annotation signal. edfio hides them."""
    total, size = int(content[252:256]), 3 if content.startswith(BDF_MARK) else 2
    labels = [content[at : at + 16].strip()[1:] for at in range(256, 256 + 16 * total, 16)]
    if not content[192:236].startswith((b"EDF+", b"BDF+")) or b"DF Annotations" not in labels:
        return None
    widths = [size * int(content[at : at + 8]) for at in range(256 + 216 * total, 256 + 224 * total, 8)]
    first = 256 * (total + 1) + sum(widths[: labels.index(b"DF Annotations")])
    places = range(first, first + records * sum(widths), sum(widths))
    try:
        return np.array([float(content[at : at + 40].partition(b"\x14")[0]) for at in places])
    except ValueError:
        if content[196:197] == b"D":
            raise
        return None  # it says that it is continuous


def _with_breaks(records: Floats, onsets: Floats | None, rate: float, allowance: Allowance) -> tuple[Floats, int]:
    """Onsets are often rounded, so only a step that is off by more than that could explain is a break."""
    if onsets is None:
        return records.ravel(), 0
    length = records.shape[1]
    lost = np.diff(onsets, prepend=onsets[:1] - length / rate) * rate - length
    lost = np.where(np.abs(lost) > max(0.75, 0.011 * rate), np.round(lost), 0)
    if not lost.any():
        return records.ravel(), 0
    if (lost < 0).any():
        raise InputError(
            f"data record {int(np.argmax(lost < 0)) + 1} begins before the one before it ends; split the file"
        )
    allowance.check_samples(records.size + lost.sum())
    firsts = np.arange(len(records)) * length + np.cumsum(lost).astype(np.int64)
    values = np.full(firsts[-1] + length, np.nan)
    values[firsts[:, None] + np.arange(length)] = records
    return values, int(np.count_nonzero(lost))

"""BIOPAC AcqKnowledge's .acq files."""

from datetime import timedelta
from functools import partial

import numpy as np

from plethflow.errors import import_extra
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.source import Source
from plethflow.recordings.unpacking import claim_deflated
from plethflow.recordings.wording import count

NAME = "AcqKnowledge"
REVISIONS = range(30, 256)


def recognises(source: Source) -> bool:
    """There is no mark, but a revision and then a header's length, in the byte order of the machine that wrote it."""
    head = source.head
    return any(
        int.from_bytes(head[2:6], order) in REVISIONS and 100 < int.from_bytes(head[6:10], order) < 1 << 20
        for order in ("little", "big")
    )


def read(source: Source) -> Contents:
    bioread = import_extra("bioread", "acq")
    headers = bioread.read_headers(source.open())
    if headers is None:
        raise ValueError("its headers cannot be read")
    markers = sorted(headers.event_markers or (), key=lambda marker: marker.sample_index)
    timed = [(marker.sample_index / headers.samples_per_second, marker) for marker in markers]
    # A marker may have been added later, so the earliest start that any of them implies is the best.
    dated = ((time, marker.date_created_utc) for time, marker in timed if marker.date_created_utc)
    start = min((made - timedelta(seconds=time) for time, made in dated), default=None)
    notes = []
    if joins := [time for time, marker in timed if marker.type_code == "apnd" and time > 0]:
        notes.append(
            f"The recording was paused {count(len(joins), 'time')}, first at {joins[0]:g} s. Its segments are read end "
            "to end, so later clock times are early; take one by its start and end."
        )

    def load(index: int) -> Signal:
        if headers.is_compressed:
            packed, stream = headers.channel_compression_headers[index], source.open()
            stream.seek(packed.compressed_data_offset)
            size = claim_deflated(stream.read(packed.compressed_data_len), source.options.allowance)
            source.options.allowance.check_samples(size / 2)
        elif sum(each.data_length for each in headers.channels) > source.open().seek(0, 2):
            raise ValueError("it is shorter than its headers say")
        channel = bioread.read(source.open(), channel_indexes=[index]).channels[index]
        return Signal(
            np.array(channel.data, dtype=np.float64), float(f"{channel.samples_per_second:.10g}"), start=start
        )

    return Contents(
        NAME,
        [
            Channel(each.name, partial(load, at), each.units, each.samples_per_second)
            for at, each in enumerate(headers.channels)
        ],
        notes,
    )

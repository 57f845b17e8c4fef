"""WFDB records, as on PhysioNet: a header, and signal files or segments beside it."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from plethflow.errors import InputError, import_extra
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.source import Source

NAME = "WFDB"
HEADER = re.compile(rb"(#.*\n)*[\w-]+( \d+ .*\n(#.*\n)*[\w.-]+\.(dat|mat) \d|/\d+ \d+ .*\n(#.*\n)*[\w~-]+ \d)")
RECORD_LINE = re.compile(rb"(?m)^([ \t]*[\w-]+[ \t]+\d+[ \t]+\S+)[ \t].*")  # its name, signals and rate, then the rest
GAP = "~"
IN_UTC = re.compile("^plethflow: .*; times are UTC$", re.M)  # WFDB has no zone, so our own exports say it in a comment


def header_of(path: Path) -> Path | None:
    """A record goes by its header, by its signal file, or by its bare name."""
    header = path.parent / f"{path.stem if path.suffix in ('.hea', '.dat', '.mat') else path.name}.hea"
    return header if header.is_file() and (header.stem != path.name or not path.exists()) else None


def recognises(source: Source) -> bool:
    return source.name.suffix == ".hea" or bool(HEADER.match(source.head[:2000]))


def read(source: Source) -> Contents:
    header = _on_disk(source)
    wfdb = import_extra("wfdb", "wfdb")
    with _naming_absent_files():
        record = wfdb.rdheader(str(header.with_suffix("")))
        # Each run of frames: its name, its header (None for a gap) and its length.
        runs = [(header.stem, record, record.sig_len)]
        if isinstance(record, wfdb.MultiRecord):
            segments = zip(record.seg_name, record.seg_len, strict=True)
            runs = [(n, None if n == GAP else wfdb.rdheader(str(header.parent / n)), size) for n, size in segments]
        elif record.sig_len == 0:
            header = _without_length(header, record, source.resources.scratch_folder())
            runs = [(header.stem, record, None)]
    allowance = source.options.allowance
    if not source.members:  # a record's size is that of its signal files
        files = {header.parent / name for _, run, _ in runs if run for name in run.file_name or ()}
        allowance.file_size += sum(file.stat().st_size for file in files if file.is_file())
    start = record.base_datetime or record.base_time
    if record.base_datetime and IN_UTC.search("\n".join(record.comments)):
        start = start.replace(tzinfo=UTC)
    described: dict[tuple[str, int], tuple[str, int]] = {}
    for _, run, _ in runs:
        for index, key in enumerate(_keys(run)):
            described.setdefault(key, (run.units[index] or "", run.samps_per_frame[index] or 1))

    def load(key: tuple[str, int], per_frame: int) -> Signal:
        allowance.check_samples(per_frame * sum(size or 0 for _, _, size in runs))
        parts, loaded = [], 0
        for name, run, size in runs:
            if size != 0 and key in _keys(run):
                allowance.check(_segment_bytes(run))
                with _naming_absent_files():
                    # Unsmoothed frames keep a channel that has several samples in each at its own rate.
                    part = wfdb.rdrecord(
                        str(header.parent / name), channels=[_keys(run).index(key)], smooth_frames=False
                    )
                parts.append(part.e_p_signal[0])
                allowance.check_samples(loaded := loaded + len(parts[-1]))  # a segment may be longer than it is listed
            else:
                parts.append(np.full(per_frame * (size or 0), np.nan))
        return Signal(np.concatenate(parts, dtype=np.float64), float(record.fs * per_frame), start=start)

    return Contents(
        NAME,
        [Channel(key[0], partial(load, key, each), unit, record.fs * each) for key, (unit, each) in described.items()],
    )


def _without_length(header: Path, record: Any, folder: Path) -> Path:
    """A copy of the record. A length of 0 means that it is unknown, but the library knows only that none does."""
    for name in set(record.file_name or ()):
        shutil.copyfile(header.parent / name, folder / Path(name).name)
    (folder / header.name).write_bytes(RECORD_LINE.sub(rb"\1", header.read_bytes(), count=1))
    return folder / header.name


def _segment_bytes(run: Any) -> int:
    """The library loads every signal of a file, as long as the header says, and pads for their skew."""
    frames = (run.sig_len or 0) + max(skew or 0 for skew in run.skew)
    return int(8 * frames * sum(each or 1 for each in run.samps_per_frame))


def _keys(run: Any) -> list[tuple[str, int]]:
    """Segments may hold the signals in any order, so each goes by its name, and its turn among those of that name."""
    labels = [label or "" for label in run.sig_name or []] if run else []
    return [(label, labels[:index].count(label)) for index, label in enumerate(labels)]


def _on_disk(source: Source) -> Path:
    if source.path and source.given is None and source.path.suffix == ".hea":
        return source.path.absolute()
    if not source.members:
        raise InputError("the file is a WFDB header, without its samples; give its path, or zip the record's files")
    folder = source.resources.scratch_folder()
    words = b" ".join(content for name, content in source.members.items() if name.suffix == ".hea")
    for name, content in source.members.items():
        plain = name.parent == source.name.parent and re.fullmatch(r"[\w-][\w.-]*", name.name)
        if plain and (name.suffix == ".hea" or name.name.encode() in words):
            (folder / name.name).write_bytes(content)
    return folder / source.name.name


@contextmanager
def _naming_absent_files() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as fault:
        raise InputError(f"the record also needs {Path(fault.filename).name}; put it beside the header") from fault

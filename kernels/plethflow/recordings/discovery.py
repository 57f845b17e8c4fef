"""Which of the files in a folder or an archive are recordings."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path, PurePath
from typing import TypeVar

AnyPath = TypeVar("AnyPath", bound=PurePath)

RECORDING = re.compile(
    r".*\.(csv|tsv|txt|dat|log|edf|bdf|rec|hea|np[yz]|mat|h5|hdf5?|parquet|xls[xmb]?|ods|vital|acq|puls|xdfz?|avro"
    r"|zip|tar|tgz|gz|bz2|xz)",
    re.I,
)
PAPERWORK = re.compile(r"(readme|licen[cs]e|changes|info|sha\d+sums|md5sums?)\b|.*\.(nii|json)\.gz$", re.I)


def find_recordings(folder: str | PathLike[str]) -> list[Path]:
    """The recordings in a folder and all below it, by their names' endings, in order. A WFDB record counts once."""
    files = [Path(root, name) for root, _, names in os.walk(folder) for name in names]
    return recordings_among(files, Path.read_bytes, len(Path(folder).parts))


def recordings_among(files: Iterable[AnyPath], content_of: Callable[[AnyPath], bytes], above: int = 0) -> list[AnyPath]:
    """`above` is how many of each path's first parts the caller chose, and so may be hidden folders."""
    files = [file for file in files if not any(part.startswith((".", "__MACOSX", "~$")) for part in file.parts[above:])]
    bids_roots = {file.parent for file in files if file.name == "dataset_description.json"}
    parts_of_records = set()
    for header in (file for file in files if file.suffix == ".hea"):
        with suppress(OSError):  # it is said when the record is read
            # Below a header's first line, each begins with the name of a signal file or of a segment.
            for word in re.findall(r"(?m)^[\w.-]+", content_of(header).decode("latin-1"))[1:]:
                parts_of_records |= {header.parent / word, header.parent / f"{word}.hea"} - {header}
    return sorted(
        file
        for file in files
        if RECORDING.fullmatch(file.name) and not PAPERWORK.match(file.name) and file not in parts_of_records
        if "physio.tsv" in file.name or not bids_roots.intersection(file.parents)
    )

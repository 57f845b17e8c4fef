"""BIDS physiological recordings: a table without a header, and JSON sidecars beside it or in the folders above."""

import json
import re
from collections.abc import Iterator
from typing import Any

from plethflow.errors import InputError
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import Header, read_below_header
from plethflow.recordings.text.encoding import encoding_of
from plethflow.recordings.wording import quote

NAME = "BIDS physio"
FOLDERS_UP = 4  # sub-01/ses-01/func lies three below the root
TABLE = re.compile(r"(.*_)?physio\.(tsv|csv|txt)(\.gz)?")


def recognises(source: Source) -> bool:
    return bool(TABLE.fullmatch(source.name.name)) and any(_sidecars(source))


def read(source: Source) -> Contents:
    fields: dict[str, Any] = {}
    origin = ""
    for name, content in reversed(list(_sidecars(source))):  # a nearer sidecar overrules one further up
        try:
            sidecar = dict(json.loads(content.decode(encoding_of(content[:512]), errors="replace")))
        except (ValueError, TypeError) as fault:
            raise InputError(f"the sidecar {quote(name, 120)} is not a JSON object: {fault}") from None
        fields |= sidecar
        origin = f"from {quote(name, 120)}" if "SamplingFrequency" in sidecar else origin
    titles = [str(title) for title in fields.get("Columns", [])]
    if not titles:
        raise InputError("the file's sidecar has no Columns; add the list of their names")
    units = [str(about.get("Units", "")) if isinstance(about := fields.get(title), dict) else "" for title in titles]
    header = Header(titles, (float(fields["SamplingFrequency"]), origin) if origin else None, units=units)
    notes: list[str] = []
    return Contents(NAME, read_below_header(source.text(notes), 0, header, source.options, notes))


def _sidecars(source: Source) -> Iterator[tuple[str, bytes]]:
    """Those that apply, nearest first. One applies if all the parts of its name are in the table's."""
    parts = set(source.name.name.partition(".")[0].split("_"))

    def applying(files: list[str]) -> list[str]:
        fitting = [name for name in files if name.endswith("physio.json") and set(name[:-5].split("_")) <= parts]
        return sorted(fitting, key=len, reverse=True)

    if source.path:
        for folder in source.path.absolute().parents[: FOLDERS_UP + 1]:
            files = [path.name for path in folder.glob("*.json")]
            yield from ((name, (folder / name).read_bytes()) for name in applying(files))
            if "dataset_description.json" in files:
                return
    for inner in source.name.parents:
        files = [member.name for member in source.members if member.parent == inner]
        yield from ((name, source.members[inner / name]) for name in applying(files))

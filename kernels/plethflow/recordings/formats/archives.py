"""Compressed files and archives: gzip, bzip2, xz, zip and tar. They are unpacked in memory, up to the limit."""

import bz2
import gzip
import lzma
import re
import tarfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

from plethflow.errors import InputError, TooLargeError
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Contents, combine
from plethflow.recordings.discovery import recordings_among
from plethflow.recordings.source import Source
from plethflow.recordings.unpacking import ZIP_MARK, check_member_count, unzip
from plethflow.recordings.wording import CUT_SHORT, quote

NAME = "compressed"
COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
MOST_RECORDINGS = 32
CHUNK = 1 << 22


def recognises(source: Source) -> bool:
    return source.head.startswith((ZIP_MARK, *COMPRESSORS)) or source.head[257:262] == b"ustar"


def read(source: Source, open_contents: Callable[[Source], Contents]) -> Contents:
    for mark, opener in COMPRESSORS.items():
        if source.head.startswith(mark):
            content, whole = _drain(opener(source.open()), source.options.allowance)
            if not whole and not content.startswith(b"VITA"):  # a recorder that is switched off leaves those open
                raise InputError("the compressed file is cut short; copy or download it again")
            name = PurePosixPath(re.sub(r"\.(gz|bz2|xz)$", "", str(source.name)))
            contents = open_contents(replace(source, name=name, given=content, depth=source.depth + 1))
            cut = [] if whole else [CUT_SHORT]
            return replace(contents, notes=[*contents.notes, *cut])

    members = unzip(source) if source.head.startswith(ZIP_MARK) else _untar(source)
    inner = recordings_among(members, members.__getitem__)
    if len(inner) > MOST_RECORDINGS:
        raise InputError(f"the archive holds {len(inner):,} recordings; unpack it, and give the command the folder")
    outer = replace(source.as_part() if len(inner) > 1 else source, path=None, members=members, depth=source.depth + 1)
    parts, faults = {}, []
    for name in inner:
        try:
            parts[str(name)] = open_contents(replace(outer, name=name, given=members[name]))
        except TooLargeError:
            raise
        except InputError as fault:
            faults.append(f"in {quote(str(name), 80)}, {fault}")
    if not parts:
        listed = ", ".join(quote(str(name), 80) for name in list(members)[:10]) or "nothing"
        raise InputError("; ".join(faults[:3]) or f"the archive holds no recording: it has {listed}")
    forms = ", ".join(dict.fromkeys(part.format for part in parts.values()))
    return combine(f"{forms} in an archive", parts, faults)


def _untar(source: Source) -> dict[PurePosixPath, bytes]:
    members: dict[PurePosixPath, bytes] = {}
    with tarfile.open(fileobj=source.open(), mode="r:") as archive:
        for number, entry in enumerate(archive):
            check_member_count(number)
            if entry.isfile() and not entry.issparse() and (file := archive.extractfile(entry)):
                members[PurePosixPath(entry.name)] = file.read()
    return members


def _drain(stream: IO[bytes], allowance: Allowance) -> tuple[bytes, bool]:
    """What the stream holds, and whether it came to its proper end."""
    chunks = []
    try:
        while chunk := stream.read1(CHUNK):  # type: ignore[attr-defined]
            allowance.claim_unpacked(len(chunk))
            chunks.append(chunk)
    except EOFError:
        return b"".join(chunks), False
    return b"".join(chunks), True

"""Compressed files and archives: gzip, bzip2, xz, zip and tar. They are unpacked in memory, up to the limit."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

from plethflow.errors import InputError, TooLargeError
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Contents, Source, combine
from plethflow.recordings.discovery import recordings_among
from plethflow.recordings.recording import quote

NAME = "compressed"
ZIP_MARK = b"PK\x03\x04"
COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
MOST_MEMBERS, MOST_RECORDINGS = 10_000, 32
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
            cut = [] if whole else ["The file is cut short, and was read as far as it goes."]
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


def zip_names(source: Source) -> list[str]:
    """The members' names if the file is a zip archive, as workbooks and .npz files are."""
    return zipfile.ZipFile(source.open()).namelist() if source.head.startswith(ZIP_MARK) else []


def unzip(source: Source) -> dict[PurePosixPath, bytes]:
    archive = zipfile.ZipFile(source.open())
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    _check_count(len(entries))
    source.options.allowance.claim_unpacked(sum(entry.file_size for entry in entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError("the archive has a password; unpack it first")
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise InputError("the archive is not packed by deflate, the usual method; unpack it first")
    # With a size to read, no more is unpacked than the entry declares.
    return {
        PurePosixPath(each.filename.replace("\\", "/")): archive.open(each).read(each.file_size + 1) for each in entries
    }


def claim_deflated(packed: bytes, allowance: Allowance, window_bits: int = zlib.MAX_WBITS) -> int:
    """Count what a zlib stream unpacks to, before a library unpacks it all at once."""
    stream, total = zlib.decompressobj(window_bits), 0
    for start in range(0, len(packed), 1 << 14):  # which cannot swell past 16 MiB or so
        allowance.claim_unpacked(size := len(stream.decompress(packed[start : start + (1 << 14)])))
        total += size
    return total


def _untar(source: Source) -> dict[PurePosixPath, bytes]:
    members: dict[PurePosixPath, bytes] = {}
    with tarfile.open(fileobj=source.open(), mode="r:") as archive:
        for number, entry in enumerate(archive):
            _check_count(number)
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


def _check_count(members: int) -> None:
    if members > MOST_MEMBERS:
        raise TooLargeError(f"the archive holds more than {MOST_MEMBERS:,} files; unpack it first")

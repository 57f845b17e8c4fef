"""Unpacking zip members and deflated streams within a file's allowance."""

import zipfile
import zlib
from pathlib import PurePosixPath

from plethflow.errors import InputError, TooLargeError
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.source import Source

ZIP_MARK = b"PK\x03\x04"
MOST_MEMBERS = 10_000


def zip_names(source: Source) -> list[str]:
    """The members' names if the file is a zip archive, as workbooks and .npz files are."""
    return zipfile.ZipFile(source.open()).namelist() if source.head.startswith(ZIP_MARK) else []


def unzip(source: Source) -> dict[PurePosixPath, bytes]:
    archive = zipfile.ZipFile(source.open())
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    check_member_count(len(entries))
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


def check_member_count(members: int) -> None:
    if members > MOST_MEMBERS:
        raise TooLargeError(f"the archive holds more than {MOST_MEMBERS:,} files; unpack it first")

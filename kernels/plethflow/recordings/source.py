"""A file on its way to a format: where it is, how it begins, and what was packed with it."""

import codecs
import io
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from plethflow.recordings.options import Options
from plethflow.recordings.text.encoding import decode, encoding_of

HEAD = 1 << 16  # bytes from which a format is told


class Resources(ExitStack):
    """What lasts until one file has been read: open handles and scratch folders."""

    def scratch_folder(self) -> Path:
        """For the libraries that take only a path. It is private, and removed afterwards."""
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="plethflow-")))


@dataclass(frozen=True)
class Source:
    """A file, on disk at `path` or else in memory. One from an archive knows the `members` that it was packed with."""

    name: PurePosixPath
    options: Options
    resources: Resources
    path: Path | None = None
    given: bytes | None = None
    members: Mapping[PurePosixPath, bytes] = field(default_factory=dict)
    depth: int = 0

    def open(self) -> BinaryIO:
        if self.given is None and self.path:
            return self.resources.enter_context(self.path.open("rb"))
        return io.BytesIO(self.given or b"")

    @cached_property
    def content(self) -> bytes:
        return self.open().read() if self.given is None else self.given

    @cached_property
    def head(self) -> bytes:
        return self.open().read(HEAD)

    @cached_property
    def head_text(self) -> str:
        return self.head.decode(encoding_of(self.head[:512]), errors="replace")

    def text(self, notes: list[str]) -> str:
        # One character from beyond Latin-1 widens all the others, and the text is copied once or twice.
        wide = not self.content.removeprefix(codecs.BOM_UTF8).isascii()
        self.options.allowance.check((8 if wide else 2) * len(self.content))
        text = decode(self.content, notes)
        self.options.allowance.claim(sys.getsizeof(text))
        return text

    def as_part(self) -> "Source":
        """For one of several tables or files, to which the caller's columns do not apply one by one."""
        return replace(self, options=replace(self.options, columns=()))

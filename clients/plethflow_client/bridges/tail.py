"""Following a file that another program writes."""

import os
from pathlib import Path
from typing import BinaryIO

BLOCK = 1 << 16
RECALLED = 256  # bytes by which a file that was written anew is told from one that has grown


class Tail:
    """One file's bytes as they are added. `replaced` says when the path has come to hold something else."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self._last = b""

    @property
    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def skip_to(self, position: int) -> None:
        self._file.seek(position)
        self._last = b""

    def read(self, most: int = BLOCK) -> bytes:
        data = b"" if self._rewritten() else self._file.read(most) or b""
        self._last = (self._last + data)[-RECALLED:]
        return data

    def replaced(self) -> bool:
        """A file that was only moved away is still followed, as its writer may go on."""
        try:
            moved = not os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except OSError:
            moved = False
        return self._rewritten() or (moved and self._file.tell() >= self.size)

    def _rewritten(self) -> bool:
        position = self._file.tell()
        self._file.seek(position - len(self._last))
        found = self._file.read(len(self._last))
        self._file.seek(position)
        return found != self._last

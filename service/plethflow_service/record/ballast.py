"""Room that is set aside on the record's disk, since SQLite needs some even to open a file or to delete from it."""

import ctypes
import errno
import os
import shutil
import sys
from pathlib import Path

FILE = "record.ballast"
MOST_BYTES, MOST_SHARE = 8 << 20, 1 / 8  # of the disk
KEEP_SIZE = 1  # FALLOC_FL_KEEP_SIZE: the file stays empty, so a copy of the folder does not carry it


class Ballast:
    """Only Linux has the call. Elsewhere, and on a file system without it, nothing is set aside."""

    def __init__(self, folder: Path) -> None:
        self._path, self._is_held = folder / FILE, False

    def hold(self) -> None:
        """As much of it as there is room for."""
        if self._is_held or sys.platform != "linux":
            return
        size, free = self._size_and_free()
        with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
            if fitting := min(size, 512 * os.fstat(file.fileno()).st_blocks + free):
                span = ctypes.c_int64(0), ctypes.c_int64(fitting)
                failed = ctypes.CDLL(None, use_errno=True).fallocate(file.fileno(), KEEP_SIZE, *span)
                self._is_held = ctypes.get_errno() == errno.EOPNOTSUPP if failed else fitting == size

    def release_if_cramped(self) -> None:
        size, free = self._size_and_free()
        if free < size:
            self._path.unlink(missing_ok=True)
            self._is_held = False

    @property
    def size(self) -> int:
        return self._size_and_free()[0]

    def _size_and_free(self) -> tuple[int, int]:
        disk = shutil.disk_usage(self._path.parent)
        return min(MOST_BYTES, int(MOST_SHARE * disk.total)), disk.free

"""Whether the files that a server has open are still the ones in its folder. Writes to a deleted file succeed."""

import os
import time
from pathlib import Path

from plethflow_service.record.database import RecordError

SETTLED_AFTER = 3.0  # seconds for which a new folder must be still, so that one that is being copied in is left alone
MOVED = "the record's files have been removed or replaced"


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


class OpenFiles:
    def __init__(self, folder: Path, *names: str) -> None:
        self._folder, self._identities = folder, {folder / name: _identity(folder / name) for name in names}
        self._contents: object = None
        self._still_since = 0.0

    def are_in_place(self) -> bool:
        return all(_identity(path) == identity for path, identity in self._identities.items())

    def require_settled(self) -> None:
        """For a folder that has been replaced."""
        if not self._folder.is_dir():
            raise RecordError(f"{MOVED}; put the folder back, restore a backup there, or make an empty one")
        with os.scandir(self._folder) as entries:
            contents = {(each.name, each.inode(), each.stat().st_size) for each in entries}
        if contents != self._contents:
            self._contents, self._still_since = contents, time.monotonic()
        if time.monotonic() - self._still_since < SETTLED_AFTER:
            raise RecordError(f"{MOVED}; the new ones will be opened once they stop changing")

"""The recordings of a data folder, and the fold that each one's subject belongs to."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from plethflow import InputError

FOLDS = 3


@dataclass(frozen=True)
class Recording:
    path: Path
    fold: int

    @property
    def source(self) -> str:
        return self.path.parent.name

    @property
    def subject(self) -> tuple[str, str]:
        return self.source.partition("-")[0], _subject(self.path)

    def seed(self, version: str) -> int:
        return zlib.crc32(f"{self.source}/{self.path.stem}/{version}".encode())


def _subject(path: Path) -> str:
    return path.stem.partition("-")[0]


def find(data: Path, sources: Iterable[str]) -> list[Recording]:
    """A file's name begins with its subject's, up to any hyphen. A set such as `af-chest` has the subjects of `af`."""
    found = []
    for source in sources:
        if not (paths := sorted((data / source).glob("*.npz"))):
            raise InputError(f"no .npz recordings in {data / source}; docs/datasets.md says how to make them")
        subjects = sorted({_subject(path) for path in data.glob(f"{source.partition('-')[0]}*/*.npz")})
        found += [Recording(path, subjects.index(_subject(path)) % FOLDS) for path in paths]
    return found

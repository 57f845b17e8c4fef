"""Finding an oximeter's frames. A decoder has no I/O and no clock, and how its bytes are cut up changes nothing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, ClassVar, NamedTuple

import numpy as np

from plethflow_client.bridges.events import LOST_AFTER, Readings, Samples

Pieces = list[Samples | Readings]


class Line(NamedTuple):
    """A serial port's settings. A device that must be asked has a `request` to begin, and a `reminder` to go on."""

    baud: int
    parity: str = "N"
    request: bytes = b""
    reminder: bytes = b""


class FrameDecoder(ABC):
    """Finds the frames, and counts how many were lost between them."""

    sample_rate: ClassVar[int]
    line: ClassVar[Line]  # of one that comes by cable
    size: ClassVar[int] = 5  # bytes in a frame of samples
    samples: ClassVar[int] = 1  # in such a frame
    proof: ClassVar[int]  # frames in a row that noise will not make by chance
    slip: ClassVar[int] = 15  # after more stray bytes than this, the frame boundary must be proved again

    def __init__(self) -> None:
        self.frames = self.sound_bytes = 0  # so far
        self._rest = b""
        self._joined = False  # whether any frame has been proved
        self._stray = 0  # bytes since the last sound frame
        self._unproved: list[bytes] = []

    def feed(self, data: bytes) -> Pieces:
        return gather(self._decode(self._rest + data))

    def flush(self) -> Pieces:
        """The bytes have broken off: give what was held back, and look for the frame boundary anew."""
        self._rest, self._stray, self._unproved, self._joined = b"", 0, [], False
        return []

    def _decode(self, data: bytes) -> Iterator[float | Readings]:
        at = 0
        while (stop := at + self._length(data, at)) <= len(data):
            if not self._is_frame(frame := data[at:stop]):
                self._stray += 1 + sum(map(len, self._unproved))
                self._unproved.clear()
                at += 1
                continue
            at = stop
            self._unproved.append(frame)
            if len(self._unproved) >= self.proof or (self._joined and self._stray <= self.slip):
                if self._joined and self._stray:
                    lost = self.samples * round(self._stray / self.size)
                    yield from self._lose(min(lost, round(LOST_AFTER * self.sample_rate)))
                for sound in self._unproved:
                    self.frames, self.sound_bytes = self.frames + 1, self.sound_bytes + len(sound)
                    yield from self._read(sound)
                self._stray, self._unproved, self._joined = 0, [], True
        self._rest = data[at:]

    def _length(self, data: bytes, at: int) -> int:
        """Of the frame that would begin here."""
        return self.size

    @abstractmethod
    def _is_frame(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _read(self, frame: bytes) -> Iterator[float | Readings]: ...

    def _lose(self, count: int) -> Iterator[float | Readings]:
        """Stray bytes have taken the room of about so many samples."""
        yield from [math.nan] * count


class AnyForm:
    """Decodes whichever of a device's forms its bytes turn out to have. That is found anew after each `flush`."""

    # A flat signal in one of Nonin's formats can pass for the other until the next packet, of 25 frames, begins.
    EVIDENCE = 30  # frames
    STRIDE = 45  # bytes between looks at the evidence, so that how they are cut changes nothing

    def __init__(self, forms: Sequence[type[FrameDecoder]]) -> None:
        self._forms = forms
        self._candidates: dict[FrameDecoder, Pieces] = {form(): [] for form in forms}
        self._rest = b""

    @property
    def leader(self) -> FrameDecoder:
        """The decoder that has found the most frames."""
        return max(self._candidates, key=lambda each: each.frames)

    def feed(self, data: bytes) -> Pieces:
        data, at = self._rest + data, 0
        while len(self._candidates) > 1 and at + self.STRIDE <= len(data):
            self._try(data[at : (at := at + self.STRIDE)])
            if self.leader.frames >= self.EVIDENCE:
                self._candidates = {self.leader: self._candidates[self.leader]}
        if len(self._candidates) > 1:
            self._rest = data[at:]
            return []
        self._try(data[at:])
        pieces, self._candidates[self.leader], self._rest = self._candidates[self.leader], [], b""
        return pieces

    def flush(self) -> Pieces:
        self._try(self._rest)
        pieces = self._candidates[self.leader] + self.leader.flush()
        self._candidates, self._rest = {form(): [] for form in self._forms}, b""
        return pieces

    def _try(self, data: bytes) -> None:
        for decoder, pieces in self._candidates.items():
            pieces += decoder.feed(data)


def gather(items: Iterator[float | Readings]) -> Pieces:
    gathered: Pieces = []
    for are_readings, group in groupby(items, lambda item: isinstance(item, Readings)):
        run: list[Any] = list(group)
        gathered += run if are_readings else [np.array(run, np.float64)]
    return gathered

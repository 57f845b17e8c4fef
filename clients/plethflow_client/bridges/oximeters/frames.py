"""Oximeters' binary frames. A decoder has no I/O and no clock, and how its bytes are cut up changes nothing."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from plethflow_client.bridges.events import LOST_AFTER, Readings, Samples

SIZE = 5  # bytes in a frame, for each of these devices
SLIP = 3 * SIZE  # after more stray bytes than this, the frame boundary must be proved again


class FrameDecoder(ABC):
    """Finds the frames, and counts how many were lost between them."""

    sample_rate: ClassVar[int]
    baud: ClassVar[int]
    parity: ClassVar[str] = "N"
    proof: ClassVar[int]  # frames in a row that noise will not make by chance

    def __init__(self) -> None:
        self.frames = 0  # sound ones, so far
        self._rest = b""
        self._joined = False  # whether any frame has been proved
        self._stray = 0  # bytes since the last sound frame
        self._unproved: list[bytes] = []

    def feed(self, data: bytes) -> list[Samples | Readings]:
        return _gather(self._decode(self._rest + data))

    def flush(self) -> list[Samples | Readings]:
        """The bytes have broken off: give what was held back, and look for the frame boundary anew."""
        self._rest, self._stray, self._unproved, self._joined = b"", 0, [], False
        return []

    def _decode(self, data: bytes) -> Iterator[float | Readings]:
        at = 0
        while at + SIZE <= len(data):
            if not self._is_frame(frame := data[at : at + SIZE]):
                self._stray += 1 + SIZE * len(self._unproved)
                self._unproved.clear()
                at += 1
                continue
            at += SIZE
            self._unproved.append(frame)
            if len(self._unproved) >= self.proof or (self._joined and self._stray <= SLIP):
                if self._joined and self._stray:
                    yield from self._lose(min(round(self._stray / SIZE), round(LOST_AFTER * self.sample_rate)))
                for sound in self._unproved:
                    self.frames += 1
                    yield from self._read(sound)
                self._stray, self._unproved, self._joined = 0, [], True
        self._rest = data[at:]

    @abstractmethod
    def _is_frame(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _read(self, frame: bytes) -> Iterator[float | Readings]: ...

    def _lose(self, count: int) -> Iterator[float | Readings]:
        """Stray bytes have taken the room of about so many frames."""
        yield from [math.nan] * count


def _gather(items: Iterator[float | Readings]) -> list[Samples | Readings]:
    gathered: list[Samples | Readings] = []
    for are_readings, group in groupby(items, lambda item: isinstance(item, Readings)):
        run: list[Any] = list(group)
        gathered += run if are_readings else [np.array(run, np.float64)]
    return gathered


class _SyncBitDecoder(FrameDecoder):
    """Only a frame's first byte has bit 7 set. There is no checksum and no counter."""

    proof = 5
    absent: ClassVar[int]  # the bits of the first byte that say that there is no signal

    def __init__(self) -> None:
        super().__init__()
        self._numbers: deque[tuple[int, int]] = deque(maxlen=5)

    def _is_frame(self, frame: bytes) -> bool:
        return frame[0] >= 0x80 and frame[1:].isascii()

    def _read(self, frame: bytes) -> Iterator[float | Readings]:
        first, pleth, third, rate, spo2 = frame
        absent, searching = first & self.absent or third & 0x10, third & 0x20
        yield math.nan if absent else pleth
        rate |= (third & 0x40) << 1
        self._numbers.append((0, 0) if absent or searching else (spo2, 0 if rate == 255 else rate))
        if self.frames % self.sample_rate == self.proof:
            # A damaged frame can look sound, so the numbers are those on which most of the last few agree.
            yield Readings.plausible(*max(self._numbers, key=self._numbers.count))


class Cms50(_SyncBitDecoder):
    sample_rate, baud, parity, absent = 60, 19200, "O", 0x10


class Berry(_SyncBitDecoder):
    sample_rate, baud, absent = 100, 115200, 0x30


class Nonin(FrameDecoder):
    """Data format 2. A packet has 25 frames and its first is marked, which shows how many were really lost."""

    sample_rate, baud, proof = 75, 9600, 2
    PACKET = 25

    def __init__(self) -> None:
        super().__init__()
        self._since_mark: int | None = None  # sound frames
        self._rolling: list[int] = []  # the packet's first three rolling bytes
        self._packets = 0
        self._held: list[float] = []  # from a doubtful loss until the next mark; infinity is a frame guessed lost
        self._guessed = 0
        self._doubtful = False

    def flush(self) -> list[Samples | Readings]:
        self._since_mark = None
        return super().flush() + _gather(self._release(self._guessed))

    def _is_frame(self, frame: bytes) -> bool:
        return frame[0] == 1 and frame[1] >= 0x80 and sum(frame[:4]) % 256 == frame[4]

    def _lose(self, count: int) -> Iterator[float | Readings]:
        self._doubtful = True
        self._guessed += count
        self._held += [math.inf] * count
        yield from ()

    def _read(self, frame: bytes) -> Iterator[float | Readings]:
        _, status, pleth, rolling, _ = frame
        if status & 0x01:
            yield from self._close_packet()
        if self._since_mark is not None:
            self._since_mark += 1
        if len(self._rolling) < 3:
            self._rolling.append(rolling)
        self._held.append(math.nan if status & 0x48 else pleth)  # the sensor is unplugged, or has no usable signal
        if not self._doubtful or len(self._held) > self._guessed + 3 * self.PACKET:
            if self._doubtful:
                self._since_mark = None
            yield from self._release(self._guessed)

    def _close_packet(self) -> Iterator[float | Readings]:
        lost, whole = self._guessed, self._since_mark == self.PACKET and not self._doubtful
        if self._since_mark is not None:
            least = -self._since_mark % self.PACKET
            lost = least + self.PACKET * max(0, round((self._guessed - least) / self.PACKET))
        yield from self._release(lost)
        if whole:
            if self._packets % 3 == 0:
                high, low, spo2 = self._rolling
                yield Readings.plausible(spo2 & 0x7F, (high & 0x03) << 7 | low & 0x7F)
            self._packets += 1
        self._since_mark, self._rolling = 0, []

    def _release(self, lost: int) -> Iterator[float]:
        """The held samples with `lost` missing ones among them: where stray bytes were, or else at the end."""
        held, spare = self._held, lost - self._guessed
        self._held, self._guessed, self._doubtful = [], 0, False
        for value in held:
            if value != math.inf:
                yield value
            elif spare < 0:
                spare += 1
            else:
                yield from [math.nan] * (1 + spare)
                spare = 0
        yield from [math.nan] * spare


DECODERS: dict[str, type[FrameDecoder]] = {"cms50": Cms50, "berry": Berry, "nonin": Nonin}

"""Nonin's two formats with a waveform. The first of a packet's 25 frames is marked, which shows how many were lost."""

import math
from abc import abstractmethod
from collections.abc import Iterator

from plethflow_client.bridges.events import Readings
from plethflow_client.bridges.oximeters.frames import FrameDecoder, Line, Pieces, gather


class _Nonin(FrameDecoder):
    sample_rate, line = 75, Line(9600)
    PACKET = 25

    def __init__(self) -> None:
        super().__init__()
        self._since_mark: int | None = None  # sound frames
        self._rolling: list[int] = []  # the packet's first three rolling bytes
        self._packets = 0
        self._held: list[float] = []  # from a doubtful loss until the next mark; infinity is a frame guessed lost
        self._guessed = 0
        self._doubtful = False

    def flush(self) -> Pieces:
        self._since_mark = None
        return super().flush() + gather(self._release(self._guessed))

    def _is_frame(self, frame: bytes) -> bool:
        return sum(frame[:4]) % 256 == frame[4] and self._fields(frame)[0] >= 0x80

    @abstractmethod
    def _fields(self, frame: bytes) -> tuple[int, int]:
        """The status, which in a sound frame has bit 7 set, and the pleth."""

    def _lose(self, count: int) -> Iterator[float | Readings]:
        self._doubtful = True
        self._guessed += count
        self._held += [math.inf] * count
        yield from ()

    def _read(self, frame: bytes) -> Iterator[float | Readings]:
        (status, pleth), rolling = self._fields(frame), frame[3]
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


class NoninFormat2(_Nonin):
    proof = 2

    def _fields(self, frame: bytes) -> tuple[int, int]:
        return frame[1] if frame[0] == 1 else 0, frame[2]


class NoninFormat7(_Nonin):
    """With no fixed byte, a flat signal can look sound from a wrong boundary until the next packet begins."""

    proof, slip = _Nonin.PACKET, 0

    def _fields(self, frame: bytes) -> tuple[int, int]:
        return frame[0], frame[1] << 8 | frame[2]

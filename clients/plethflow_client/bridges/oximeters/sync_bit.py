"""Contec's and BerryMed's frames, whose first byte is told by its top bit. They have no checksum and no counter."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import ClassVar

from plethflow_client.bridges.events import Readings
from plethflow_client.bridges.oximeters.frames import FrameDecoder, Line

NO_RATE, NO_SPO2 = 255, 127


class _SyncBitDecoder(FrameDecoder):
    proof = 5

    def __init__(self) -> None:
        super().__init__()
        self._numbers: deque[tuple[int, int]] = deque(maxlen=5)

    def _read(self, frame: bytes) -> Iterator[float | Readings]:
        pleth, searching, spo2, rate = self._fields(frame)
        yield math.nan if pleth is None else pleth
        self._numbers.append((0, 0) if pleth is None or searching else (spo2, 0 if rate == NO_RATE else rate))
        if self.frames % self.sample_rate == self.proof:
            # A damaged frame can look sound, so the numbers are those on which most of the last few agree.
            yield Readings.plausible(*max(self._numbers, key=self._numbers.count))

    @abstractmethod
    def _fields(self, frame: bytes) -> tuple[int | None, bool, int, int]:
        """The pleth, unless there is no signal; whether it is searching for a pulse; SpO2; and the pulse rate."""


class _FiveBytes(_SyncBitDecoder):
    """Only the first has bit 7 set."""

    absent: ClassVar[int]  # the bits of the first byte that say that there is no signal

    def _is_frame(self, frame: bytes) -> bool:
        return frame[0] >= 0x80 and frame[1:].isascii()

    def _fields(self, frame: bytes) -> tuple[int | None, bool, int, int]:
        first, pleth, third, rate, spo2 = frame
        absent = first & self.absent or third & 0x10
        return None if absent else pleth, bool(third & 0x20), spo2, rate | (third & 0x40) << 1


class OlderCms50(_FiveBytes):
    sample_rate, line, absent = 60, Line(19200, "O"), 0x10


class Berry(_FiveBytes):
    sample_rate, line, absent = 100, Line(115200), 0x30


class NewerCms50(_SyncBitDecoder):
    """Only the first byte has bit 7 clear. The second holds the true top bits of the other seven."""

    sample_rate, size = 60, 9
    line = Line(115200, request=b"\x7d\x81\xa1" + b"\x80" * 6, reminder=b"\x7d\x81\xaf" + b"\x80" * 6)
    FINGER_OUT = (64, NO_RATE, NO_SPO2)  # as the pleth, the rate and SpO2

    def _is_frame(self, frame: bytes) -> bool:
        return frame[0] == 0x01 and min(frame[1:]) >= 0x80

    def _fields(self, frame: bytes) -> tuple[int | None, bool, int, int]:
        status, wave, _, rate, spo2 = (byte & 0x7F | (frame[1] >> at & 1) << 7 for at, byte in enumerate(frame[2:7]))
        # The two bits are a fault of the probe, and a search that has gone on too long.
        absent = status & 0x90 or (wave & 0x7F, rate | 0x80, spo2) == self.FINGER_OUT
        return None if absent else wave & 0x7F, bool(wave & 0x80), spo2, rate

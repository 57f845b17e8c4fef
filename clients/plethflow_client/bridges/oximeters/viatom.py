"""Viatom's PC-60FW. A frame is AA 55, a family, the count of the bytes to come, a type, its content and a CRC."""

import math
from collections.abc import Iterator

from plethflow_client.bridges.events import Readings
from plethflow_client.bridges.oximeters.frames import FrameDecoder

OPENING = b"\xaa\x55"
HEAD, LONGEST_BODY = 4, 32  # bytes up to the count, and after it
NUMBERS, WAVE = b"\x0f\x08\x01", b"\x0f\x07\x02"  # family, count and type
PROBE_OFF, SEARCHING = 0x02, 0x04


class Viatom(FrameDecoder):
    sample_rate, size, samples, proof = 50, 11, 5, 1

    def __init__(self) -> None:
        super().__init__()
        self._probe_off = False

    def _length(self, data: bytes, at: int) -> int:
        head = data[at : at + HEAD]
        return HEAD + (head[-1] if len(head) == HEAD and head.startswith(OPENING) and head[-1] <= LONGEST_BODY else 0)

    def _is_frame(self, frame: bytes) -> bool:
        return len(frame) > HEAD and _crc(frame[:-1]) == frame[-1]

    def _read(self, frame: bytes) -> Iterator[float | Readings]:
        kind, content = frame[2:5], frame[5:-1]
        if kind == NUMBERS:
            spo2, rate, status = content[0], int.from_bytes(content[1:3], "little"), content[4]
            self._probe_off = bool(status & PROBE_OFF)
            yield Readings(None, None) if status & (PROBE_OFF | SEARCHING) else Readings.plausible(spo2, rate)
        elif kind == WAVE:
            # The wave falls to zeros as a finger comes out, well before the numbers say so. Its top bit marks a beat.
            absent = self._probe_off or not any(content)
            yield from (math.nan if absent else byte & 0x7F for byte in content)


def _crc(data: bytes) -> int:
    """CRC-8/MAXIM."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc

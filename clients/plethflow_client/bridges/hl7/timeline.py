"""Where each wave of one episode belongs."""

from collections import deque
from dataclasses import replace

import numpy as np

from plethflow_client.bridges.events import LOST_AFTER, Samples, missing
from plethflow_client.bridges.hl7.waves import Wave

LEAST_JITTER = 0.1  # seconds
HANDOVER = 5.0  # seconds of silence after which another monitor, or another probe, may have the bed


class Timeline:
    """Samples follow on from each other unless the times clearly differ."""

    def __init__(self, wave: Wave) -> None:
        self.sample_rate = wave.sample_rate
        self._due = wave.start or 0.0  # the time of the next sample, by the monitor's clock
        self._last = wave
        self._count = 0
        self._jitter = 0.0
        self._unheard = 0.0  # seconds of another probe's untimed samples since this one's last
        self._overfull = False  # whether a row has had more samples than its times have room for
        self._gaps: deque[tuple[float, float]] = deque(maxlen=20)

    def may_repeat(self, wave: Wave) -> bool:
        return wave.start is None or wave.start - self._due < -self._tolerance(wave)

    def place(self, wave: Wave) -> Samples | None:
        """The samples that come next, with any gap before them. None if the wave cannot belong to this episode."""
        if wave.start is None and wave.channel != self._last.channel:
            self._unheard += len(wave.values) / wave.sample_rate
            return wave.values[:0] if self._unheard <= HANDOVER else None
        wave, start, self._unheard = self._filled_up(wave), wave.start or self._due, 0.0
        rate, offset, values = self.sample_rate, start - self._due, wave.values
        if abs(wave.sample_rate / rate - 1) > (1e-3 if wave.stated else 0.2) or offset > LOST_AFTER:
            return None
        if offset < -LEAST_JITTER and (again := self._overlap(wave, round(-offset * rate))):
            values, offset = values[again:], 0.0
        elif offset < -self._tolerance(wave):
            late = any(first - self._tolerance(wave) < start < last for first, last in self._gaps)
            other_probe = wave.channel != self._last.channel and offset > -2 * len(values) / rate
            return values[:0] if late or other_probe else None
        elif offset > self._tolerance(wave):
            gap = self._gap(offset)
            self._gaps.append((self._due, start - self._tolerance(wave)))
            values, offset = np.concatenate([missing(gap), values]), offset - gap / rate
        # Following the stamps a little takes up the drift between the monitor's clock and its sampling.
        self._count += 1
        self._due += len(values) / rate + offset * max(0.1, 1 / (self._count + 1))
        self._jitter, self._last = max(abs(offset), 0.95 * self._jitter), wave
        return values

    def _filled_up(self, wave: Wave) -> Wave:
        """HL7 lets a row leave out the absent values at its end. Only a sender's exact times can show that."""
        short = wave.room - len(wave.values)
        self._overfull |= short < 0
        regular = not self._overfull and wave.room == self._last.room == len(self._last.values)
        if regular and short > LEAST_JITTER * self.sample_rate:
            return replace(wave, values=np.concatenate([wave.values, missing(short)]))
        return wave

    def _tolerance(self, wave: Wave) -> float:
        """Half a message, since a lost one moves the times by a whole one."""
        length = max(len(wave.values), len(self._last.values)) / self.sample_rate
        to_the_second = length % 1 and all(each.start and each.start % 1 == 0 for each in (wave, self._last))
        return max(length / 2, 1.0 if to_the_second else LEAST_JITTER)

    def _gap(self, offset: float) -> int:
        """A whole number of messages, if jitter explains the difference."""
        size, count = len(self._last.values), offset * self.sample_rate
        whole = round(count / size) * size
        return whole if abs(count - whole) <= max(0.2 * size, 2 * self._jitter * self.sample_rate) else round(count)

    def _overlap(self, wave: Wave, count: int) -> int:
        """`count`, if the wave begins with that many of the last one's samples."""
        head = wave.values[:count]
        same = np.array_equal(head, self._last.values[-count:], equal_nan=True)
        return count if same and len(set(head[~np.isnan(head)])) > 1 else 0

"""One monitor's messages as one stream's episodes. No I/O: reports and times go in, events come out."""

import hashlib
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from plethflow_client.bridges.events import LOST_AFTER, End, Event, Samples, Start, missing
from plethflow_client.bridges.hl7.patient import patient_reference
from plethflow_client.bridges.hl7.reading import Malformed, Report, Wave

LEAST_JITTER = 0.1  # seconds
REMEMBERED = 600  # messages, for knowing a repeat
HANDOVER = 5.0  # seconds of silence after which another monitor may have the bed


def stream_name(place: tuple[str, ...], device: str) -> str:
    """A name that had to lose more than its punctuation ends in a digest, to stay apart from its neighbours'."""
    name = "-".join(filter(None, place)) or device
    if not name:
        raise Malformed("the message must name its bed in PV1-3, or its device in MSH-3")
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    if name.isascii() and len(safe) <= 64:
        return safe
    return f"{safe[:55]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Seen(NamedTuple):
    content: int
    start: float
    control_id: str


class Timeline:
    """Where each wave of one episode belongs. Samples follow on from each other unless the times clearly differ."""

    def __init__(self, wave: Wave) -> None:
        self.sample_rate = wave.sample_rate
        self._due = wave.start  # the time of the next sample, by the monitor's clock
        self._last = wave
        self._count = 0
        self._jitter = 0.0
        self._overfull = False  # whether a row has had more samples than its times have room for
        self._gaps: deque[tuple[float, float]] = deque(maxlen=20)

    def is_behind(self, wave: Wave) -> bool:
        return wave.start - self._due < -self._tolerance(wave)

    def place(self, wave: Wave) -> Samples | None:
        """The samples that come next, with any gap before them. None if the wave cannot belong to this episode."""
        wave = self._filled_up(wave)
        rate, offset, values = self.sample_rate, wave.start - self._due, wave.values
        if abs(wave.sample_rate / rate - 1) > (1e-3 if wave.stated else 0.2) or offset > LOST_AFTER:
            return None
        if offset < -LEAST_JITTER and (again := self._overlap(wave, round(-offset * rate))):
            values, offset = values[again:], 0.0
        elif self.is_behind(wave):
            late = any(first - self._tolerance(wave) < wave.start < last for first, last in self._gaps)
            other_probe = wave.channel != self._last.channel and offset > -2 * len(values) / rate
            return values[:0] if late or other_probe else None
        elif offset > self._tolerance(wave):
            gap = self._gap(offset)
            self._gaps.append((self._due, wave.start - self._tolerance(wave)))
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
        to_the_second = wave.start % 1 == self._last.start % 1 == 0 and length % 1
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


class Bed:
    """`monitor` tells one sender from another, and `now` is in seconds on any steady clock."""

    def __init__(self, monitor: object, now: float) -> None:
        self.monitor, self.heard = monitor, now
        self._patient: str | None = None
        self._age: str | None = None  # for the patient's next episode, since a running one cannot change its settings
        self._waves_name_patient = False
        self._timeline: Timeline | None = None
        self._seen: deque[Seen] = deque(maxlen=REMEMBERED)

    def admits(self, monitor: object, now: float) -> bool:
        return monitor == self.monitor or now - self.heard >= HANDOVER

    def take(self, report: Report, control_id: str, monitor: object, now: float) -> Iterator[Event]:
        if report.waves and monitor != self.monitor:
            yield from self.end()
            self.monitor, self._patient, self._age = monitor, None, None
        waves = [wave for wave in report.waves if not self._is_repeat(wave, report.patient, control_id)]
        if waves:
            if self._waves_name_patient and report.patient is None:  # as after a discharge: PID is optional
                yield from self.end()
                self._patient = self._age = None
            self.heard, self._waves_name_patient = now, report.patient is not None
        elif report.waves or monitor != self.monitor:
            return
        if report.patient not in (None, self._patient):
            if not waves and self._waves_name_patient:
                return  # the waves will show it if the patient has changed; these numbers are not this episode's
            yield from self.end()
            self._patient, self._age = report.patient, None
        # With PID-3 empty, nothing says that an earlier message was about the same patient.
        self._age = report.age or (self._age if self._patient else None)
        for wave in waves:
            yield from self._take_wave(wave)
        if report.readings and self._timeline:
            yield report.readings

    def end(self, source_lost: bool = False) -> Iterator[Event]:
        if self._timeline:
            self._timeline = None
            yield End(source_lost)

    def _is_repeat(self, wave: Wave, patient: str | None, control_id: str) -> bool:
        """The same samples under the same time; or, if the sender stamped them anew, under the same control id."""
        this = Seen(hash((patient, wave.values.tobytes())), wave.start, control_id)
        behind = self._timeline is not None and self._timeline.is_behind(wave)
        for seen in self._seen:
            if seen.content == this.content and (
                seen.start == this.start or (behind and seen.control_id == control_id)
            ):
                return True
        self._seen.append(this)
        return False

    def _take_wave(self, wave: Wave) -> Iterator[Event]:
        values = self._timeline.place(wave) if self._timeline else None
        if values is None:
            yield from self.end()
            self._timeline = Timeline(wave)
            values = self._timeline.place(wave)
            began = datetime.fromtimestamp(wave.start, UTC)
            yield Start(wave.sample_rate, began, patient_reference(self._patient), age=self._age)
        if values is not None and len(values):
            yield values

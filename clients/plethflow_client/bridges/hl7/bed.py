"""One monitor's messages as one stream's episodes. No I/O: reports and times go in, events come out."""

import hashlib
import re
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from plethflow_client.bridges.events import End, Event, Start
from plethflow_client.bridges.hl7.message import Malformed
from plethflow_client.bridges.hl7.patient import patient_reference
from plethflow_client.bridges.hl7.reading import Report
from plethflow_client.bridges.hl7.timeline import HANDOVER, Timeline
from plethflow_client.bridges.hl7.waves import Wave

REMEMBERED = 600  # messages, for knowing a repeat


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
    start: float | None
    control_id: str


class Bed:
    """`monitor` tells one sender from another, and `now` is in seconds on any steady clock."""

    def __init__(self, monitor: object, now: float) -> None:
        self.monitor, self.heard = monitor, now
        self._patient: str | None = None
        self._age: str | None = None  # for the patient's next episode, since a running one cannot change its settings
        self._waves_name_patient = False
        self._demonstration = self._waves_flagged = False
        self._timeline: Timeline | None = None
        self._seen: deque[Seen] = deque(maxlen=REMEMBERED)

    def admits(self, monitor: object, now: float) -> bool:
        return monitor == self.monitor or now - self.heard >= HANDOVER

    def take(self, report: Report, control_id: str, monitor: object, now: float) -> Iterator[Event]:
        if report.waves and monitor != self.monitor:
            yield from self.end()
            self.monitor, self._patient, self._age = monitor, None, None
            self._demonstration = self._waves_flagged = False
        waves = [wave for wave in report.waves if not self._is_repeat(wave, report.patient, control_id)]
        if waves:
            if self._waves_name_patient and report.patient is None:  # as after a discharge: PID is optional
                yield from self.end()
                self._patient = self._age = None
            self.heard, self._waves_name_patient = now, report.patient is not None
        elif report.waves or monitor != self.monitor:
            return
        yield from self._follow_mode(report)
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

    def _follow_mode(self, report: Report) -> Iterator[Event]:
        """Some monitors flag a demonstration on their numbers alone, and then only those can show that it is over."""
        decides = report.demonstration or (report.waves if self._waves_flagged else report.readings)
        if decides and report.demonstration != self._demonstration:
            yield from self.end()
            self._demonstration = report.demonstration
        if report.waves:
            self._waves_flagged = report.demonstration

    def _is_repeat(self, wave: Wave, patient: str | None, control_id: str) -> bool:
        """The same samples under the same time; or, with a new stamp or none, under the same control id."""
        this = Seen(hash((patient, wave.values.tobytes())), wave.start, control_id)
        by_id = self._timeline is not None and self._timeline.may_repeat(wave)
        if wave.start is None and len(np.unique(wave.values)) == 1:
            return False  # a flat line from a sender that never changes its id
        for seen in self._seen:
            same_time = this.start is not None and seen.start == this.start
            if seen.content == this.content and (same_time or (by_id and seen.control_id == control_id)):
                return True
        self._seen.append(this)
        return False

    def _take_wave(self, wave: Wave) -> Iterator[Event]:
        values = self._timeline.place(wave) if self._timeline else None
        if values is None:
            yield from self.end()
            self._timeline = Timeline(wave)
            values = self._timeline.place(wave)
            began = datetime.fromtimestamp(wave.start, UTC) if wave.start else None
            patient = None if self._demonstration else patient_reference(self._patient)
            yield Start(wave.sample_rate, began, patient, self._demonstration, self._age)
        if values is not None and len(values):
            yield values

"""Which notices the signal calls for. Breaths and vitals go in and turns come out, with no clock and no I/O."""

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from plethflow import Vitals
from plethflow_client.messages import READINGS_LAST_SECONDS
from plethflow_service.ward.bed import Cause, Limits

NO_SIGNAL, NO_BREATHING = Cause("no_signal"), Cause("no_breathing")
SECONDS_TO_RAISE = {"no_signal": 10, "limit": 10, "no_breathing": 20}
SECONDS_TO_CLEAR = 10
SECONDS_TO_FIND_BREATHING = 40  # once the signal is back; until then a lack of breaths says nothing of the patient


class Turn(NamedTuple):
    cause: Cause
    raised: bool  # or else cleared
    place: int  # the index at which it began to be so


@dataclass(slots=True)
class _Run:
    """A sign that has been seen lately."""

    first: int
    raised: bool = False
    seconds: int = 0
    calm: int = 0  # seconds in a row without it
    calm_from: int = 0


class Signs:
    def __init__(self, sample_rate: float, lasting: Collection[Cause] = (), has_breathed: bool = False) -> None:
        self._stale_after = READINGS_LAST_SECONDS * sample_rate
        self._runs = {cause: _Run(0, raised=True) for cause in lasting if cause.kind in SECONDS_TO_RAISE}
        self.has_breathed = has_breathed
        self._searching = 0
        self._spo2: deque[tuple[int, float | None]] = deque()
        self.breaths: deque[int] = deque()  # their indices, to be added before the vitals of their second

    def read(self, index: int, spo2: float | None) -> None:
        """A device's reading, which comes before the vitals of its second."""
        if self._spo2 and self._spo2[-1][0] == index:
            self._spo2.pop()
        self._spo2.append((index, spo2))

    def second(self, vitals: Vitals, limits: Limits) -> list[Turn]:
        seen: list[Cause] = []
        refuted: list[Cause] = []  # a blank neither shows a sign nor refutes it
        if vitals.status in ("no_signal", "warming_up"):
            self._searching = SECONDS_TO_FIND_BREATHING
            if vitals.status == "no_signal":
                seen.append(NO_SIGNAL)
        elif vitals.respiration_rate is not None:
            self.has_breathed, self._searching = True, 0
        elif self._searching:
            self._searching -= 1
        if self._took_breath(vitals.index):
            refuted.append(NO_BREATHING)
        elif vitals.status == "ok" and self.has_breathed and not self._searching:
            seen.append(NO_BREATHING)
        spo2 = self._spo2_at(vitals.index) if self._spo2 else None
        for measure, (low, high) in limits.items():
            if (value := spo2 if measure == "spo2" else getattr(vitals, measure)) is not None:
                (seen if low is not None and value < low else refuted).append(Cause("limit", measure, "low"))
                (seen if high is not None and value > high else refuted).append(Cause("limit", measure, "high"))
        return self._count(vitals.index, seen, refuted) if seen or self._runs else []

    def recall(self, past: Iterable[Vitals], breaths: Iterable[int], limits: Limits) -> None:
        """Count seconds that were judged before a restart, so that a sign that spans it is not delayed."""
        lasting = {cause: run for cause, run in self._runs.items() if run.raised}
        self._runs, self.breaths = {}, deque(breaths)
        for vitals in past:
            self.second(vitals, limits)
        for run in self._runs.values():
            run.raised = False
        self._runs |= lasting

    def _took_breath(self, index: int) -> bool:
        waiting = len(self.breaths)
        while self.breaths and self.breaths[0] <= index:
            self.breaths.popleft()
        return len(self.breaths) < waiting

    def _spo2_at(self, index: int) -> float | None:
        readings = self._spo2
        while len(readings) > 1 and readings[1][0] <= index:
            readings.popleft()
        return readings[0][1] if 0 <= index - readings[0][0] <= self._stale_after else None

    def _count(self, index: int, seen: list[Cause], refuted: list[Cause]) -> list[Turn]:
        turns = []
        for cause in seen:
            run = self._runs.setdefault(cause, _Run(index))
            run.seconds, run.calm = run.seconds + 1, 0
            if not run.raised and run.seconds >= SECONDS_TO_RAISE[cause.kind]:
                run.raised = True
                turns.append(Turn(cause, True, run.first))
        for cause, run in list(self._runs.items()):
            if cause in seen:
                continue
            run.calm, run.calm_from = run.calm + 1, run.calm_from if run.calm else index
            # A single breath ends a pause, while a rate must stay within its limit for a while.
            if run.calm >= SECONDS_TO_CLEAR or (cause in refuted and (cause == NO_BREATHING or not run.raised)):
                del self._runs[cause]
                if run.raised:
                    turns.append(Turn(cause, False, run.calm_from))
        return turns

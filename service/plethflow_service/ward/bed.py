"""A bed and its notices, as a value. Every change is a pure function, and repeating one changes nothing more."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Literal, NamedTuple, Self

from pydantic import TypeAdapter

from plethflow_client.messages import Measure, NoticeKind

SOON = 300  # seconds of signal within which a notice that nobody has seen comes back as the same one
MOST_LISTED = 200  # on a bed; beyond that, the oldest that are over give way

Side = Literal["low", "high"]
Limits = dict[Measure, tuple[float | None, float | None]]


class Cause(NamedTuple):
    kind: NoticeKind
    measure: Measure | None = None
    side: Side | None = None


DEVICE_LOST, SAMPLES_LOST = Cause("device_lost"), Cause("samples_lost")


class Moment(NamedTuple):
    episode: str
    place: int  # a sample's index
    time: datetime


@dataclass(frozen=True, slots=True)
class Notice:
    id: str
    stream: str
    episode: str
    kind: NoticeKind
    measure: Measure | None
    side: Side | None
    since: datetime
    index: int
    until: datetime | None = None
    until_index: int | None = None
    count: int = 1
    acknowledged: bool = False

    @property
    def cause(self) -> Cause:
        return Cause(self.kind, self.measure, self.side)

    @property
    def rank(self) -> int:
        """Rises with every change, so that two versions can be put in order."""
        return 4 * self.count + 2 * (self.until is not None) + self.acknowledged

    def over(self, time: datetime, index: int | None = None) -> Self:
        if self.until is not None:
            return self
        return replace(self, until=max(time, self.since), until_index=max(self.index, index or 0))


@dataclass(frozen=True)
class Bed:
    stream: str
    label: str | None = None
    limits: Limits = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    episode: str | None = None  # the one that is running
    vacated: datetime | None = None  # when the last one ended, for as long as that keeps the bed listed
    silence: tuple[str, int] | None = None  # the episode and index at which the device was last lost
    version: Literal[1] = 1

    @cached_property
    def lasting(self) -> dict[Cause, Notice]:
        return {notice.cause: notice for notice in self.notices if notice.until is None}

    @property
    def is_listed(self) -> bool:
        return bool(self.label or self.limits or self.notices or self.episode or self.vacated)

    def began(self, episode: str, time: datetime) -> Self:
        if episode == self.episode:
            return self
        return replace(self._signal_gone(time), episode=episode, vacated=None)

    def ended(self, at: Moment, now: datetime) -> Self:
        if at.episode != self.episode:
            return self
        return replace(self._signal_gone(at.time, at.place), episode=None, vacated=now)

    def raised(self, cause: Cause, at: Moment, sample_rate: float) -> Self:
        if at.episode != self.episode or cause in self.lasting:
            return self
        for old in reversed(self.notices):
            if (old.cause, old.episode) == (cause, at.episode):
                if at.place <= old.index or at.place < (old.until_index or 0):  # it has been told before
                    return self
                if at.place - (old.until_index or 0) < SOON * sample_rate:
                    return self._with(old, replace(old, until=None, until_index=None, count=old.count + 1))
                break
        return replace(self, notices=(*self.notices, self._notice(cause, at)))

    def lost_samples(self, start: Moment, end: Moment) -> Self:
        """A notice that is over from the first, of any episode. It takes in one whose stretch it overlaps."""
        for old in (each for each in self.notices if (each.cause, each.episode) == (SAMPLES_LOST, start.episode)):
            if old.index <= end.place and start.place <= (stop := old.until_index or 0):
                earlier = replace(old, since=start.time, index=start.place) if start.place < old.index else old
                wider = replace(earlier, until=end.time, until_index=end.place) if end.place > stop else earlier
                return self._with(old, wider)
        return replace(self, notices=(*self.notices, self._notice(SAMPLES_LOST, start).over(end.time, end.place)))

    def cleared(self, cause: Cause, at: Moment) -> Self:
        if at.episode != self.episode or (notice := self.lasting.get(cause)) is None:
            return self
        return self._with(notice, notice.over(at.time, at.place))

    def lost(self, at: Moment, sample_rate: float) -> Self:
        """One silence gives one notice, even if it goes on after that is acknowledged."""
        if at.episode != self.episode or self.silence == (at.episode, at.place):
            return self
        return replace(self.raised(DEVICE_LOST, at, sample_rate), silence=(at.episode, at.place))

    def heard(self, at: Moment) -> Self:
        """Samples have come, up to `at`."""
        notice = self.lasting.get(DEVICE_LOST)
        if notice is None or self.silence is None or at.episode != self.episode:
            return self
        episode, index = self.silence
        if episode == at.episode and at.place <= index:
            return self
        return self._with(notice, notice.over(at.time, index if episode == notice.episode else None))

    def acknowledged(self, notice_id: str, now: datetime) -> Self:
        for notice in self.notices:
            if notice.id == notice_id:
                seen = replace(notice, acknowledged=True)
                return self._with(notice, seen.over(now) if notice.kind == "device_lost" else seen)
        return self

    def removed(self, now: datetime) -> "Bed":
        return Bed(self.stream, notices=tuple(replace(each.over(now), acknowledged=True) for each in self.notices))

    def restored(self, old: "Bed", now: datetime) -> "Bed":
        """With what it had before its store was lost."""
        have = {notice.id for notice in self.notices}
        notices = (*(notice for notice in old.notices if notice.id not in have), *self.notices)
        label, limits = self.label or old.label, self.limits or old.limits
        merged = replace(old, label=label, limits=limits, notices=notices)
        return merged.began(self.episode, now) if self.episode else merged

    def without(self, episode: str) -> Self:
        """With no notice of an episode that has been erased."""
        return replace(self, notices=tuple(notice for notice in self.notices if notice.episode != episode))

    def tidied(self) -> Self:
        """Without the notices that are no longer listed."""
        listed = [notice for notice in self.notices if notice.until is None or not notice.acknowledged]
        spare = [notice for notice in listed if notice.until is not None][: max(0, len(listed) - MOST_LISTED)]
        kept = tuple(notice for notice in listed if notice not in spare)
        return self if kept == self.notices else replace(self, notices=kept)

    def _notice(self, cause: Cause, at: Moment) -> Notice:
        name = hashlib.sha256(f"{at.episode} {cause.kind} {cause.measure} {cause.side} {at.place}".encode())
        return Notice(name.hexdigest()[:16], self.stream, at.episode, *cause, at.time, at.place)

    def _with(self, old: Notice, new: Notice) -> Self:
        return replace(self, notices=tuple(new if notice is old else notice for notice in self.notices))

    def _signal_gone(self, time: datetime, index: int | None = None) -> Self:
        notices = tuple(each if each.kind == "device_lost" else each.over(time, index) for each in self.notices)
        return replace(self, notices=notices)


Change = Callable[[Bed], Bed]
BED_JSON, NOTICE_JSON = TypeAdapter(Bed), TypeAdapter(Notice)

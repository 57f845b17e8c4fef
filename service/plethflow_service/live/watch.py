"""Telling the roster what happens in an episode."""

import logging
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

from plethflow import Result
from plethflow_service.live.clock import Anchor, time_at
from plethflow_service.live.episode import Episode
from plethflow_service.live.history import History
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.runtime.telemetry import log
from plethflow_service.ward.bed import DEVICE_LOST, Bed, Cause, Moment
from plethflow_service.ward.roster import Roster
from plethflow_service.ward.signs import Signs

LOST_AFTER = 10.0  # seconds without samples
PLANNED_ENDS = ("device", "replaced", "shutdown")
RATE_MISMATCH = Cause("rate_mismatch")


class Loss(NamedTuple):
    """Samples from `first` up to `stop` that were acknowledged, and are gone."""

    stream: str
    info: EpisodeInfo
    clock: Sequence[Anchor]
    first: int
    stop: int

    def announce(self, roster: Roster) -> None:
        self.log("record_gap")
        self.post(roster)

    def log(self, event: str) -> None:
        count = self.stop - self.first
        log(event, logging.ERROR, stream=self.stream, episode=self.info.id, first=self.first, count=count)

    def post(self, roster: Roster) -> None:
        episode, rate = self.info.id, self.info.settings.sample_rate
        clock = self.clock if self.clock and not self.info.replay else [Anchor(self.stop, datetime.now(UTC))]
        start, end = (Moment(episode, index, time_at(clock, index, rate)) for index in (self.first, self.stop))
        roster.post(self.stream, partial(Bed.lost_samples, start=start, end=end))


class Watch:
    """`past` is the history of an episode that goes on from elsewhere."""

    def __init__(self, roster: Roster, stream: str, episode: Episode, past: History | None) -> None:
        self._roster, self._stream, self._episode = roster, stream, episode
        self._post, self._rate = partial(roster.post, stream), episode.info.settings.sample_rate
        self._heard = episode.received
        bed = roster[stream]
        self.signs = Signs(self._rate, bed.lasting if bed.episode == episode.info.id else (), episode.has_breathed)
        if past is not None:
            self.signs.recall(past.vitals, past.breaths, bed.limits)
        self._mismatch = bed.episode == episode.info.id and RATE_MISMATCH in bed.lasting
        if bed.episode != episode.info.id:
            self._post(partial(Bed.began, episode=episode.info.id, time=datetime.now(UTC)))

    def see(self, result: Result) -> None:
        if len(result.breaths):
            self.signs.breaths.extend(result.breaths.tolist())
        for entry in result.vitals:
            for cause, raised, index in self.signs.second(entry, self._roster[self._stream].limits):
                self._turn(cause, raised, index)

    def review(self) -> None:
        """To be called about once a second while the device is there."""
        episode = self._episode
        episode.has_breathed = self.signs.has_breathed
        if episode.received > self._heard:
            self._heard = episode.received
            if DEVICE_LOST in self._roster[self._stream].lasting:
                self._post(partial(Bed.heard, at=self._last_heard()))
        if self._mismatch != (episode.warning is not None):
            self._mismatch = not self._mismatch
            self._turn(RATE_MISMATCH, self._mismatch, episode.received)

    def lose(self) -> None:
        if self._roster[self._stream].silence != (self._episode.info.id, self._episode.received):
            self._post(partial(Bed.lost, at=self._last_heard(), sample_rate=self._rate))

    def end(self, tail: Result | None) -> None:
        if tail is not None:
            self.see(tail)
        self.review()
        if self._episode.reason not in PLANNED_ENDS:
            self.lose()
        self._post(partial(Bed.ended, at=self._moment(self._episode.received), now=datetime.now(UTC)))

    def _turn(self, cause: Cause, raised: bool, index: int) -> None:
        if raised:
            self._post(partial(Bed.raised, cause=cause, at=self._moment(index), sample_rate=self._rate))
        else:
            self._post(partial(Bed.cleared, cause=cause, at=self._moment(index)))

    def _last_heard(self) -> Moment:
        silence = timedelta(seconds=time.monotonic() - self._episode.heard)
        return Moment(self._episode.info.id, self._episode.received, datetime.now(UTC) - silence)

    def _moment(self, index: int) -> Moment:
        """A ward asks how long a notice has lasted, so a replay's go by when it is played."""
        episode = self._episode
        if episode.info.replay:
            when = datetime.now(UTC) - timedelta(seconds=(episode.received - index) / self._rate)
        else:
            when = episode.clock.time_at(index)
        return Moment(episode.info.id, index, when)

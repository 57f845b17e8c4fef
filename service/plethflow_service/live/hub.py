"""Where devices and subscribers meet: the interface, and its implementation for a single node."""

import asyncio
import time
from abc import ABC, abstractmethod
from contextlib import AbstractAsyncContextManager, nullcontext
from datetime import UTC, datetime, timedelta

from plethflow.serving import SAMPLE_RATE_RANGE
from plethflow_service.access.callers import Caller
from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start, new_episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.history import history_bytes
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream, Subscription
from plethflow_service.live.summary import Summary
from plethflow_service.live.watch import LOST_AFTER
from plethflow_service.protocol.encoding import Format
from plethflow_service.protocol.refusal import Refusal, short_of_memory
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.memory import FOR_STREAMS, Memory
from plethflow_service.runtime.telemetry import Metrics, audit, logger
from plethflow_service.ward.roster import Roster

TURN = 0.0005  # seconds
SUPERSEDED = Refusal("superseded", "the episode has gone on over another connection; this one is no longer needed")
BED_BYTES = 200 << 10  # what a bed takes beside its history: its filter and two sockets


class Hub(ABC):
    def __init__(self, config: Config, metrics: Metrics, memory: Memory, roster: Roster | None = None) -> None:
        self.config, self.metrics, self._memory = config, metrics, memory
        self.roster = roster or Roster()
        self.roster.on_change = self._bed_changed
        self.streams: dict[str, Stream] = {}
        self.feeds: dict[str, Feed] = {}
        self.subscribers = 0

    @property
    def trouble(self) -> str | None:
        """Why devices and subscribers cannot be served now, if they cannot."""
        return None

    async def require_roster(self) -> None:  # noqa: B027
        """Bring `roster` up to date, or refuse."""

    @abstractmethod
    async def run(self) -> None:
        """The hub's own work, until it is cancelled."""

    @abstractmethod
    async def attach(self, name: str, start: Start, device: Peer) -> Feed:
        """Begin or resume an episode, and tell the device that it is ready."""

    @abstractmethod
    async def listing(self) -> list[Summary]:
        """Every stream that has an episode, running or lately ended."""

    @abstractmethod
    async def find(self, name: str) -> Summary | None: ...

    @abstractmethod
    async def close(self) -> None:
        """Let go of every episode, because the server is stopping."""

    async def record_new(self) -> None:  # noqa: B027
        """Have the record know of every episode that has begun or ended, if that can be done soon."""

    async def record_tail(self, name: str, episode: str) -> None:  # noqa: B027
        """Have the record hold all that this episode has put out, if that can be done soon."""

    def discard(self, name: str, episode: str) -> None:
        """Let go of what is held of an episode that has been erased."""
        self.roster.post(name, lambda bed: bed.without(episode))

    async def describe(self, name: str) -> Summary:
        if (summary := await self.find(name)) is None:
            raise Refusal("unknown_stream", f"no device has used {name} lately; /v1/streams lists those in use", 404)
        return summary

    async def subscribe(
        self, name: str, peer: Peer, caller: Caller, form: Format, episode: str | None = None, start: int | None = None
    ) -> Subscription:
        """Check and record the caller, and send the stream to `peer` until the subscription is closed."""
        caller.require(name)
        if self.subscribers >= self.config.max_subscribers:
            raise Refusal("at_capacity", "the server has all the subscribers it allows (--max-subscribers); try later")
        record = {"stream": name, **caller.fields()}

        def closed() -> None:
            self.subscribers -= 1
            audit("unsubscribed", **record)
            self._release(stream)

        async with self._open(name, start) as stream:
            self.subscribers += 1
            audit("subscribed", **record, signals=form.signals, episode=stream.history and stream.history.info.id)
            subscription = Subscription(stream, peer, form, closed)
            subscription.open(episode, start)
        return subscription

    async def tick(self) -> None:
        """Acknowledge and review every feed. Hundreds may fall due together, so samples get turns in between."""
        now = time.monotonic()
        turn_ends = now + TURN
        for feed in [feed for feed in self.feeds.values() if feed.tick_due <= now]:
            if self.feeds.get(feed.stream.name) is feed:
                feed.tick(now, self.config.stall_after)
            if (now := time.monotonic()) > turn_ends:
                await asyncio.sleep(0)
                waited, now = time.monotonic() - now, time.monotonic()
                turn_ends = now + max(TURN, waited / 4)  # even under overload, acknowledgements get their share

    def _open(self, name: str, start: int | None = None) -> AbstractAsyncContextManager[Stream]:
        """The stream, brought up to date for a new subscriber that begins at `start`."""
        return nullcontext(self._stream(name))

    def _why_no_room(self, name: str, sample_rate: float) -> Refusal | None:
        """Whether an episode at this rate fits on the stream, in place of any that is there."""
        if name not in self.feeds and len(self.feeds) >= self.config.max_streams:
            return Refusal("at_capacity", "the server has all the streams it allows (--max-streams); try later")
        room = FOR_STREAMS * self._memory.spare() - self._bed_bytes(sample_rate)
        if room < len(self.streams) * self._bed_bytes(SAMPLE_RATE_RANGE[1]):  # else there is no need to count
            held = (each.history for each in self.streams.values() if each.history and each.name != name)
            if room < sum(self._bed_bytes(history.info.settings.sample_rate) for history in held):
                return short_of_memory()
        return None

    def _bed_bytes(self, sample_rate: float) -> int:
        return BED_BYTES + history_bytes(sample_rate, copied=bool(self.config.nats))

    def _stream(self, name: str) -> Stream:
        if name not in self.streams:
            self.streams[name] = Stream(name, self.metrics, self.roster)
        return self.streams[name]

    def _bed_changed(self, name: str) -> None:
        if name in self.streams:
            self.streams[name].show_notices()

    def _forget_vacated(self) -> None:
        self.roster.forget_vacated(datetime.now(UTC) - timedelta(seconds=self.config.resume_window))

    def _release(self, stream: Stream) -> None:
        if not stream.subscriptions and stream.name not in self.feeds:
            self.streams.pop(stream.name, None)


class LocalHub(Hub):
    """Everything is in this process's memory. An ended episode is kept a while, for subscribers that missed its end."""

    async def run(self) -> None:
        window = self.config.resume_window
        while True:
            await asyncio.sleep(min(1.0, window / 4))
            now = time.monotonic()
            due = [feed for feed in self.feeds.values() if not feed.device and now - feed.episode.since >= window]
            for feed in due:
                if feed.episode.state == "ended":
                    self._forget(feed)
                else:
                    self._end(feed, now, "abandoned")
            for feed in self.feeds.values():
                if now - feed.episode.heard >= LOST_AFTER and feed.episode.state != "ended":
                    feed.watch.lose()
            self._forget_vacated()

    async def attach(self, name: str, start: Start, device: Peer) -> Feed:
        now, feed = time.monotonic(), self.feeds.get(name)
        info = None if start.episode is not None else new_episode(start, datetime.now(UTC))
        if feed is None:
            check_start(start, None, "waiting", 0)
        else:
            check_start(start, feed.episode.info, feed.episode.state, feed.episode.received)
        if info is not None:
            self._make_room(name, info.settings.sample_rate)
            episode = Episode(info, now)
            if feed is not None:
                self._end(feed, now, "replaced")
            feed = self.feeds[name] = self._make_feed(self._stream(name), episode)
        assert feed is not None
        if feed.device is not None:
            feed.device.refuse(SUPERSEDED)
        feed.episode.connect(now)
        feed.publish()
        feed.greet(device)
        return feed

    async def listing(self) -> list[Summary]:
        return [summary for feed in self.feeds.values() if (summary := feed.stream.summary())]

    async def find(self, name: str) -> Summary | None:
        return self.streams[name].summary() if name in self.streams else None

    async def close(self) -> None:
        for feed in self.feeds.values():
            if feed.episode.state != "ended":
                self._end(feed, time.monotonic(), "shutdown")
                if feed.device is not None:
                    feed.device.tell("ended", next_index=feed.safe, reason="shutdown")

    def discard(self, name: str, episode: str) -> None:
        super().discard(name, episode)
        if (feed := self.feeds.get(name)) is not None and feed.episode.info.id == episode:
            self._forget(feed)

    def _make_feed(self, stream: Stream, episode: Episode) -> Feed:
        return Feed(stream, episode)

    def _end(self, feed: Feed, now: float, reason: str) -> None:
        if feed.episode.state != "ended":
            try:
                feed.end(now, reason)
            except Exception:  # whoever ends this episode has other streams to look after
                logger.exception("flush_failed")

    def _forget(self, feed: Feed) -> None:
        del self.feeds[feed.stream.name]
        feed.stream.forget()
        self._release(feed.stream)

    def _make_room(self, name: str, sample_rate: float) -> None:
        """Ended episodes give way, the oldest first."""
        while (refusal := self._why_no_room(name, sample_rate)) is not None:
            ended = [feed for other, feed in self.feeds.items() if feed.episode.state == "ended" and other != name]
            if not ended:
                raise refusal
            self._forget(min(ended, key=lambda feed: feed.episode.since))

"""The hub of a node in a cluster. An episode belongs to whichever node last wrote to its stream's log."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from nats.aio.msg import Msg
from nats.errors import NoRespondersError

from plethflow_client.messages import State
from plethflow_service.cluster.archiver import Archiver
from plethflow_service.cluster.broker import TIMEOUT, UNREACHABLE, Broker
from plethflow_service.cluster.checkpoints import Checkpoints
from plethflow_service.cluster.feed import LoggedFeed
from plethflow_service.cluster.listing import Listing, sum_up
from plethflow_service.cluster.mirror import LEASE, Mirror
from plethflow_service.cluster.patrol import Patrol
from plethflow_service.cluster.reader import Reader, Stored
from plethflow_service.cluster.record import NO_SAMPLES, Record, Starts
from plethflow_service.cluster.recovery import recovered
from plethflow_service.cluster.roster import SharedRoster
from plethflow_service.cluster.writer import Writer
from plethflow_service.config import Config
from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start, new_episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import SUPERSEDED, Hub
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream
from plethflow_service.live.summary import Summary
from plethflow_service.memory import Memory
from plethflow_service.preparing import prepared
from plethflow_service.record import episodes
from plethflow_service.record.database import RecordError
from plethflow_service.record.recorder import Recorder
from plethflow_service.refusal import Refusal
from plethflow_service.telemetry import Metrics, log, logger
from plethflow_service.ward.bed import Bed

ATTEMPTS = 10
PATROL_EVERY = 2.0  # seconds


class OvertakenError(Exception):
    """Another node wrote to the stream first."""


class ClusterHub(Hub):
    def __init__(self, config: Config, metrics: Metrics, memory: Memory, recorder: Recorder | None) -> None:
        self._id, self._recorder = secrets.token_hex(6), recorder
        self._broker = Broker(config, self._broker_changed)
        self._shared = SharedRoster(self._broker, self._recorded_beds)
        super().__init__(config, metrics, memory, self._shared)
        self._reader = Reader(self._broker)
        self._writer = Writer(self._broker, self._reader)
        self._listing = Listing(self._broker, self._reader)
        self._patrol = Patrol(self.roster, self._reader)
        self._archiver = Archiver(recorder, self._broker, self._reader, self._id, self._listing) if recorder else None
        self._mirrors: dict[str, Mirror] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def trouble(self) -> str | None:
        return None if self._broker.usable else UNREACHABLE

    async def run(self) -> None:
        broker = self._broker
        await broker.connection.listen(broker.subject("node", self._id), self._asked)
        await self._reader.start()
        work = [self._writer.run(), broker.connection.run(), broker.watch(), self._shared.run(), self._keep_watch()]
        await asyncio.gather(*work, *([self._archiver.run()] if self._archiver else []))

    async def close(self) -> None:
        """Episodes are not ended: their devices go on with them on another node."""
        feeds = list(self.feeds.values())
        for feed in feeds:
            if feed.device is not None:
                feed.device.hold(True)
                feed.leave(feed.device, time.monotonic())
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(feed.settle() for feed in feeds), return_exceptions=True), 1.5)
        for task in self._tasks:
            task.cancel()
        await self._shared.close()
        if self._recorder is not None:
            await self._recorder.flush(0.3)
        await self._broker.close()

    async def attach(self, name: str, start: Start, device: Peer) -> Feed:
        info = None if start.episode is not None else new_episode(start, datetime.now(UTC))
        async with self._using(name) as mirror:
            await self._let_go(name, start)
            for _ in range(ATTEMPTS):
                with suppress(OvertakenError):
                    last = await self._reader.last(name)
                    await self._check(name, start, last.record)
                    wanted = info or (last.record and last.record.info)
                    if wanted and (refusal := self._why_no_room(name, wanted.settings.sample_rate)):
                        raise refusal
                    if info is None:
                        feed = await self._resume(mirror, last)
                    else:
                        await self._end(mirror, last, "replaced")
                        feed = await self._begin(mirror, Episode(info, time.monotonic()))
                    feed.greet(device)
                    return feed
        raise Refusal("unavailable", "another node keeps writing to this stream; try again shortly", 503)

    async def listing(self) -> list[Summary]:
        records = await self._listing.records()
        return [summary for name, last in records.items() if (summary := sum_up(name, last, self.config))]

    async def find(self, name: str) -> Summary | None:
        async with self._broker.asking():
            last = (await self._reader.last(name)).record
        return sum_up(name, last, self.config) if last else None

    async def require_roster(self) -> None:
        await self._shared.refresh()

    async def record_new(self) -> None:
        if self._archiver is not None:
            await self._archiver.copy_new()

    async def record_tail(self, name: str, episode: str) -> None:
        if self._archiver is not None:
            await self._archiver.copy_tail(name)

    def discard(self, name: str, episode: str) -> None:
        super().discard(name, episode)
        if self._archiver is not None:
            self._spawn(self._archiver.purge(name, episode))

    async def tick(self) -> None:
        await super().tick()
        now = time.monotonic()
        self._writer.tick(now)
        self._reader.tick(now)
        for name, mirror in self._mirrors.items():
            if now >= mirror.review_at and mirror.review(now) and mirror.following:
                mirror.behind = True  # the silence may be a record that was not passed on
            if mirror.behind and self._broker.usable and not mirror.users and name not in self.feeds:
                self._spawn(self._tidy(name))

    @asynccontextmanager
    async def _open(self, name: str, start: int | None = None) -> AsyncIterator[Stream]:
        async with self._using(name) as mirror:
            if name not in self.feeds:
                await mirror.follow()
            if start is not None:
                await mirror.reach_back(start)
            yield mirror.stream

    @asynccontextmanager
    async def _using(self, name: str) -> AsyncIterator[Mirror]:
        """Have a stream's mirror to oneself."""
        async with self._broker.asking():
            if name not in self._mirrors:
                self._mirrors[name] = Mirror(self._stream(name), self._broker, self._reader, self.config)
            mirror = self._mirrors[name]
            mirror.users += 1
            try:
                async with mirror.lock:
                    yield mirror
            finally:
                mirror.users -= 1
                self._release(mirror.stream)

    def _release(self, stream: Stream) -> None:
        mirror = self._mirrors.get(stream.name)
        if mirror is None or mirror.users or stream.name in self.feeds:
            return
        if not stream.subscriptions:
            del self._mirrors[stream.name], self.streams[stream.name]
            self._spawn(mirror.unfollow())
        elif not mirror.following:
            mirror.behind = True

    async def _tidy(self, name: str) -> None:
        async with self._open(name):
            pass

    async def _let_go(self, name: str, start: Start) -> None:
        """If this node has the stream, finish its writes; the episode is then taken up as from any other node."""
        if (feed := self.feeds.get(name)) is None:
            return
        if feed.device is not None and feed.episode.state != "ended":
            check_start(start, feed.episode.info, feed.episode.state, feed.episode.received)
            feed.device.refuse(SUPERSEDED)
            feed.leave(feed.device, time.monotonic())
        with suppress(Refusal):
            await asyncio.wait_for(feed.settle(), 2 * TIMEOUT)

    async def _check(self, name: str, start: Start, last: Record | None) -> None:
        if last is None:
            check_start(start, None, "waiting", 0)
            return
        state: State = last.state
        if state in ("live", "stalled") and start.episode is None and not await self._has_device(last.node, name):
            state = "disconnected"
        check_start(start, last.info, "ended" if self._is_abandoned(last) else state, last.received)

    def _is_abandoned(self, last: Record) -> bool:
        wait = self.config.resume_window + (0 if last.state == "disconnected" else LEASE)
        return last.state != "ended" and time.time() - last.time >= wait

    async def _has_device(self, node: str, name: str) -> bool:
        try:
            answer = await self._broker.client.request(self._broker.subject("node", node), name.encode(), 1)
        except (NoRespondersError, TimeoutError):  # dead, or frozen
            return False
        return answer.data == b"yes"

    async def _asked(self, question: Msg) -> None:
        """Another node wants one of our streams, or has taken it."""
        feed = self.feeds.get(question.data.decode())
        if question.reply:
            await question.respond(b"yes" if feed is not None and feed.device is not None else b"no")
        elif isinstance(feed, LoggedFeed):
            feed.confirm()

    async def _begin(self, mirror: Mirror, episode: Episode) -> Feed:
        if mirror.stream.subscriptions:
            await mirror.follow()
        last = await self._reader.last(mirror.stream.name)
        if last.record is not None and last.record.state != "ended":
            raise OvertakenError
        first = Record(episode.info, self._id, 0, "live", None, 0, None, Starts(), NO_SAMPLES, None)
        sequence = await self._claim(mirror, last, first)
        mirror.apply(sequence, first)
        return self._feed(mirror, episode, Checkpoints(episode.info.settings.sample_rate, Starts(sequence, sequence)))

    async def _resume(self, mirror: Mirror, last: Stored) -> Feed:
        if (feed := await self._take_over(mirror, last, "live")) is None:
            mend = 'send "start" without "episode" to begin anew'
            raise Refusal("unknown_episode", f"this node cannot use that episode's saved state; {mend}")
        return feed

    async def _end(self, mirror: Mirror, last: Stored, reason: str) -> None:
        if last.record is None or last.record.state == "ended":
            return
        if (feed := await self._take_over(mirror, last, "disconnected")) is not None:
            feed.end(time.monotonic(), reason)
            with suppress(Refusal):
                await asyncio.wait_for(feed.settle(), 2 * TIMEOUT)

    async def _take_over(self, mirror: Mirror, last: Stored, state: State) -> Feed | None:
        """Fence out the last owner, then rebuild its filter. If that cannot be done, end the episode."""
        name, old = mirror.stream.name, last.record
        assert old is not None
        await prepared(old.info.settings)
        bare: dict[str, Any] = {"samples": NO_SAMPLES, "result": None, "checkpoint": b""}
        claim = replace(
            old, node=self._id, state=state, starts=last.starts, notes=old.notes | {"heard": old.heard}, **bare
        )
        sequence = await self._claim(mirror, last, claim)
        if old.state != "disconnected":
            await self._broker.client.publish(self._broker.subject("node", old.node), name.encode())
        if found := mirror.standby(last):
            mirror.apply(sequence, claim)
        else:
            first = min(last.starts.recent, mirror.sequence or sequence)
            mirror.apply_old(found := await self._reader.between(name, first, sequence, shown=mirror.sequence))
        separator = await recovered(found, claim)
        if separator is None:
            log("rebuilding", stream=name, episode=old.info.id)
            found = []  # their checkpoints are of no use
            separator = await recovered(await self._reader.between(name, 1, sequence), claim)
        if separator is None:
            ending = replace(claim, state="ended", notes=claim.notes | {"reason": "unrecoverable"})
            mirror.apply(await self._claim(mirror, Stored(sequence, claim), ending), ending)
            log("episode_ended", stream=name, episode=old.info.id, reason="unrecoverable")
            return None
        checkpoints = Checkpoints(old.info.settings.sample_rate, last.starts)
        checkpoints.inherit(found, old.info.id)
        episode = Episode(old.info, time.monotonic(), separator, old.notes)
        episode.heard -= max(0.0, time.time() - old.heard)
        return self._feed(mirror, episode, checkpoints)

    async def _claim(self, mirror: Mirror, last: Stored, record: Record) -> int:
        await mirror.unfollow()
        sequence = await self._writer.append_now(mirror.stream.name, last.sequence, record)
        if isinstance(sequence, Stored):
            raise OvertakenError
        if mirror.sequence > last.sequence:
            mirror.rewind()
        return sequence

    def _feed(self, mirror: Mirror, episode: Episode, checkpoints: Checkpoints) -> Feed:
        def retire() -> None:
            del self.feeds[mirror.stream.name]
            self._release(mirror.stream)

        feed = self.feeds[mirror.stream.name] = LoggedFeed(mirror, episode, self._writer, self._id, checkpoints, retire)
        return feed

    async def _keep_watch(self) -> None:
        """Every node looks; the fences let only one of them act."""
        while True:
            await asyncio.sleep(self._listing.pause(min(PATROL_EVERY, self.config.resume_window / 20)))
            with suppress(Refusal):
                records = await self._listing.records()
                await self._shared.refresh()
                async with self._broker.asking():
                    await self._patrol.look(records)
                self._forget_vacated()
                for name in [name for name, seen in records.items() if self._is_abandoned(seen)]:
                    with suppress(OvertakenError):
                        async with self._using(name) as mirror:
                            last = await self._reader.last(name)
                            if last.record and self._is_abandoned(last.record) and name not in self.feeds:
                                await self._end(mirror, last, "abandoned")

    async def _recorded_beds(self) -> list[Bed]:
        try:
            return await self._recorder.store.read(episodes.beds) if self._recorder else []
        except RecordError:
            return []

    def _broker_changed(self, usable: bool) -> None:
        self._patrol.listening_since = time.time()
        code, message = ("broker_restored", "the broker is back") if usable else ("broker_unreachable", UNREACHABLE)
        for name, mirror in self._mirrors.items():
            mirror.behind = mirror.behind or mirror.following
            for subscription in mirror.stream.subscriptions:
                subscription.peer.tell("warning", stream=name, code=code, message=message)
        for feed in self.feeds.values():
            if feed.device is not None:
                feed.device.tell("warning", code=code, message=message)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        async def guarded() -> None:
            try:
                await work
            except Refusal:
                pass  # the broker has gone; `tick` tries again
            except Exception:
                logger.exception("cluster_task_failed")

        self._tasks.add(task := asyncio.create_task(guarded()))
        task.add_done_callback(self._tasks.discard)

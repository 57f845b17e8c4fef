"""The hub of a single server that keeps a record. Its episodes outlive it."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial

from plethflow.serving import is_prepared
from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start, clock_in
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import LocalHub
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream
from plethflow_service.live.summary import Readings, Summary
from plethflow_service.protocol.refusal import SHUTTING_DOWN, Refusal
from plethflow_service.record import episodes
from plethflow_service.record.batch import CHECKPOINTS
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.feed import RecordedFeed
from plethflow_service.record.recorder import Recorder
from plethflow_service.record.recovery import Interrupted, Recovered, find_interrupted, recover, salvage
from plethflow_service.runtime.config import MIB, Config
from plethflow_service.runtime.memory import FOR_BODIES, Memory
from plethflow_service.runtime.telemetry import Metrics, log
from plethflow_service.ward.bed import Bed, Moment
from plethflow_service.workers.preparing import DEFAULTS, prepared

TRIM_EVERY = 30.0  # seconds
MOST_UNWRITTEN = 1024 * MIB  # of blocks that wait for a failing disk
LAST_BLOCKS = 1.2  # seconds of a stop that may go on packing blocks; the journal has the rest
READ_ATTEMPTS = 10
RESTORING = "the episodes that were running are being restored"
NO_ROOM = Refusal("unavailable", "the record cannot be written, and no more can be held for it; keep the samples", 503)


def _trim_journal(database: Database) -> None:
    oldest = "SELECT min(place) FROM checkpoints WHERE episode = journal.episode"
    database.run(f"DELETE FROM journal WHERE coalesce(stop < ({oldest}), TRUE)")


class RecordingHub(LocalHub):
    def __init__(self, config: Config, metrics: Metrics, memory: Memory, recorder: Recorder) -> None:
        super().__init__(config, metrics, memory)
        self._recorder, recorder.gather = recorder, self._gather
        self._running: list[RecordedFeed] = []  # until their end is stored
        self._interrupted: dict[str, Interrupted] = {}
        self._restoring: dict[str, asyncio.Task[None]] = {}
        self._loaded, self._restored = asyncio.Event(), False
        self._closed = False

    @property
    def trouble(self) -> str | None:
        return None if self._restored else RESTORING

    async def run(self) -> None:
        for bed in await self._recorder.store.read(episodes.beds):
            self.roster.put(bed)
        self._interrupted = {each.stream: each for each in await self._recorder.store.read(find_interrupted)}
        self._loaded.set()
        await asyncio.gather(self._restore_all(), super().run(), self._keep_journal_short())

    async def attach(self, name: str, start: Start, device: Peer) -> Feed:
        await self._restore(name)
        if start.episode is not None:
            await self._check_resumable(name, start)
        if self._closed or self._is_full():
            raise Refusal(*(SHUTTING_DOWN if self._closed else NO_ROOM).args)
        return await super().attach(name, start, device)

    async def tick(self) -> None:
        await super().tick()
        if self._is_full():
            for feed in self.feeds.values():
                if (device := feed.device) is not None:
                    device.refuse(NO_ROOM)
                    feed.leave(device, time.monotonic())

    async def require_roster(self) -> None:
        await self._loaded.wait()

    async def listing(self) -> list[Summary]:
        await self._loaded.wait()
        return await super().listing()

    async def record_new(self) -> None:
        if self._recorder.is_behind:
            await self._recorder.flush()

    async def record_tail(self, name: str, episode: str) -> None:
        feed = self.feeds.get(name)
        if isinstance(feed, RecordedFeed) and feed.episode.info.id == episode and feed.episode.state != "ended":
            feed.record_tail()
        await self.record_new()

    async def close(self) -> None:
        """Episodes are not ended: their devices go on with them after the restart."""
        self._closed = True
        for feed in self.feeds.values():
            if feed.device is not None:
                feed.device.hold(True)
        deadline = time.monotonic() + LAST_BLOCKS
        for running in self._running:
            if running.episode.state != "ended" and time.monotonic() < deadline:
                running.record_tail()
        if await self._recorder.flush(1.0) and time.monotonic() < deadline:
            with suppress(RecordError, TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._recorder.store.write(_trim_journal)
                    await self._recorder.store.shrink()

    @asynccontextmanager
    async def _open(self, name: str, start: int | None = None) -> AsyncIterator[Stream]:
        await self._restore(name)
        yield self._stream(name)

    def _make_feed(self, stream: Stream, episode: Episode) -> Feed:
        self._running.append(feed := RecordedFeed(stream, episode, self._recorder))
        return feed

    def _gather(self) -> Callable[[], None]:
        feeds = list(self._running)
        counts, ended = [feed.gather() for feed in feeds], [feed for feed in feeds if feed.episode.state == "ended"]

        def stored() -> None:
            for feed, count in zip(feeds, counts, strict=True):
                feed.stored = count
            for feed in ended:
                feed.end_stored = True
            if ended:
                self._running = [feed for feed in self._running if not feed.end_stored]

        return stored

    def _is_full(self) -> bool:
        held = self._recorder.pending.size
        return self._recorder.fault is not None and held > min(MOST_UNWRITTEN, FOR_BODIES * self._memory.spare())

    async def _check_resumable(self, name: str, start: Start) -> None:
        """Any `next_index` lets the device forget, so it must be of what is stored, also in a refusal."""
        await self._recorder.flush()
        if any(each.episode.info.id == start.episode and each.episode.state == "ended" for each in self._running):
            raise Refusal("unavailable", "that episode has ended, and its end is not yet stored; try again", 503)
        if (feed := self.feeds.get(name)) is None or feed.episode.info.id != start.episode:
            with suppress(RecordError):
                past = await self._recorder.store.read(episodes.find, start.episode or "")
                if past is not None and past.stream == name:
                    check_start(start, past.info, "ended", past.count)

    async def _keep_journal_short(self) -> None:
        while True:
            await asyncio.sleep(TRIM_EVERY)
            with suppress(RecordError):  # the commits will report it
                await self._recorder.store.write(_trim_journal)

    async def _restore_all(self) -> None:
        await prepared(DEFAULTS)
        for name, each in list(self._interrupted.items()):
            if is_prepared(each.info.settings):
                await self._restore(name)
        self._restored = True
        for name in list(self._interrupted):
            await self._restore(name)

    async def _restore(self, name: str) -> None:
        """Whoever asks for a stream has it restored at once, out of turn."""
        await self._loaded.wait()
        if name in self._interrupted:
            if name not in self._restoring:
                self._restoring[name] = asyncio.create_task(self._take_up(self._interrupted[name]))
            await asyncio.shield(self._restoring[name])

    async def _take_up(self, interrupted: Interrupted) -> None:
        await prepared(interrupted.info.settings)
        recovered = None
        for _ in range(READ_ATTEMPTS):
            try:
                recovered = await self._recorder.store.read(recover, interrupted)
                break
            except RecordError as fault:
                log("restore_failed", logging.ERROR, stream=interrupted.stream, reason=str(fault))
                await asyncio.sleep(1)
        if recovered is None:
            self._give_up(interrupted)
        else:
            self._go_on(interrupted, recovered)
        del self._interrupted[interrupted.stream], self._restoring[interrupted.stream]

    def _go_on(self, interrupted: Interrupted, recovered: Recovered) -> None:
        stream, now = self._stream(interrupted.stream), time.monotonic()
        episode = Episode(interrupted.info, now, recovered.separator, interrupted.notes)
        episode.disconnect(now)
        stream.show(episode.info, episode.state, episode.warning, recovered.result, recovered.separator)
        stream.show_clock(episode.clock.anchors)
        for index, *values in recovered.readings.tolist():
            episode.readings = Readings(int(index), *(None if math.isnan(value) else value for value in values))
            stream.show_readings(episode.readings)
        kept = interrupted.count, interrupted.checkpoints, recovered.unsealed.tobytes()
        feed = self.feeds[stream.name] = RecordedFeed(stream, episode, self._recorder, *kept)
        self._running.append(feed)

    def _give_up(self, interrupted: Interrupted) -> None:
        """No checkpoint can be used. What was acknowledged is still kept, separated afresh, and the episode ends."""
        name, info, count, pending = interrupted.stream, interrupted.info, interrupted.count, self._recorder.pending
        if (rest := salvage(interrupted)) is not None:
            pending.put_output(info.id, rest)
            count += len(rest)
        notes = interrupted.notes | {"reason": "unrecoverable"}
        pending.put_episode(name, info, count, clock_in(notes, info), notes)
        for place in interrupted.checkpoints:
            pending.drop(CHECKPOINTS, info.id, place)
        at = Moment(info.id, count, datetime.now(UTC))
        self.roster.post(name, partial(Bed.lost, at=at, sample_rate=info.settings.sample_rate))
        self.roster.post(name, partial(Bed.ended, at=at, now=at.time))
        log("episode_ended", stream=name, episode=info.id, reason="unrecoverable")

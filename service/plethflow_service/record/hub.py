"""The hub of a single server that keeps a record. Its episodes outlive it."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial

from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import LocalHub
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream
from plethflow_service.live.summary import Readings, Summary
from plethflow_service.live.watch import Loss
from plethflow_service.protocol.refusal import SHUTTING_DOWN, Refusal
from plethflow_service.record import episodes, gaps
from plethflow_service.record.batch import CHECKPOINTS, Batch
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.feed import RecordedFeed
from plethflow_service.record.fence import Change
from plethflow_service.record.recent import Recent
from plethflow_service.record.recorder import Recorder
from plethflow_service.record.recovery import Interrupted, Recovered, find_interrupted
from plethflow_service.record.restoring import Restorer
from plethflow_service.runtime.config import MIB, Config
from plethflow_service.runtime.memory import FOR_BODIES, Memory
from plethflow_service.runtime.telemetry import Metrics
from plethflow_service.ward.bed import Bed

TRIM_EVERY = 30.0  # seconds
MOST_UNWRITTEN = 1024 * MIB  # of blocks that wait for a failing disk
LAST_BLOCKS = 1.2  # seconds of a stop that may go on packing blocks; the journal has the rest
RESTORING = "the episodes that were running are being restored"
NO_ROOM = Refusal("unavailable", "the record cannot be written, and no more can be held for it; keep the samples", 503)
OVERTAKEN = Refusal("unavailable", "another server has used the record meanwhile; connect again to go on from it", 503)


def _read_ward(database: Database) -> tuple[list[Bed], list[Interrupted]]:
    return episodes.beds(database), find_interrupted(database)


def _trim_journal(database: Database) -> None:
    oldest = "SELECT min(place) FROM checkpoints WHERE episode = journal.episode"
    database.run(f"DELETE FROM journal WHERE coalesce(stop < ({oldest}), TRUE)")


class RecordingHub(LocalHub):
    def __init__(self, config: Config, metrics: Metrics, memory: Memory, recorder: Recorder) -> None:
        super().__init__(config, metrics, memory)
        self._recorder, recorder.gather, recorder.on_change = recorder, self._gather, self._take_in
        self._running: list[RecordedFeed] = []  # until their end is stored
        self._restorer = Restorer(recorder, self.roster, self._go_on)
        self._loaded, self._closed = asyncio.Event(), False

    @property
    def trouble(self) -> str | None:
        return None if self._restorer.is_done else RESTORING

    async def run(self) -> None:
        """If the record cannot be read, the beds begin without it, and the recorder says when it can."""
        store = self._recorder.store
        self._restorer.expect({})
        try:
            if store.fence.is_set:
                await self._take_up(*await store.read(_read_ward))
        except RecordError:
            store.fence.accept(None)
        self._loaded.set()
        await asyncio.gather(self._restorer.run(), super().run(), self._keep_journal_short())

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
        await self._restore(name)  # the flush may have found the record changed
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

    async def _restore(self, name: str) -> None:
        await self._loaded.wait()
        await self._restorer.restore(name)

    async def _take_in(self, change: Change) -> None:
        await self._loaded.wait()
        await self._restorer.restore_all()
        if change == "behind":
            await self._write_again()
        elif change == "overtaken":
            await self._give_way()
        else:
            await self._take_up(*await self._recorder.store.read(_read_ward))

    async def _take_up(self, beds: list[Bed], interrupted: list[Interrupted]) -> None:
        """An episode whose stream has meanwhile had another is ended."""
        merge = bool(self._recorder.pending)
        for bed in beds:
            if merge:
                self.roster.post(bed.stream, partial(Bed.restored, old=bed, now=datetime.now(UTC)))
            else:
                self.roster.put(bed)
        latest = {each.stream: each for each in interrupted if each.stream not in self.feeds}
        self._restorer.expect(latest)
        for each in interrupted:
            if latest.get(each.stream) is not each:
                self._restorer.end(each, await self._restorer.recovered(each), "replaced")

    async def _give_way(self) -> None:
        """Drop all that is held, which is stale, and go on from the record. Devices resend what it lacks."""
        recorder, feeds = self._recorder, list(self._running)
        beds, interrupted = await recorder.store.read(_read_ward)
        counts = await recorder.store.read(gaps.recorded_counts, [feed.episode.info.id for feed in feeds])
        counts |= {each.info.id: max(each.count, each.received) for each in interrupted}
        for feed in list(self.feeds.values()):
            device, feed.device = feed.device, None
            if device is not None:
                device.refuse(OVERTAKEN)
            for subscription in list(feed.stream.subscriptions):
                subscription.peer.refuse(OVERTAKEN)
                subscription.close()
            self._forget(feed)
        for name in list(self.roster.beds):
            self.roster.put(Bed(name))
        self._running, recorder.pending, recorder.recent = [], Batch(), Recent()
        await self._take_up(beds, interrupted)
        for feed in feeds:  # the other server may have been given a standby that was behind
            if (count := counts[feed.episode.info.id]) < feed.stored:
                episode = feed.episode
                Loss(feed.stream.name, episode.info, episode.clock.anchors, count, feed.stored).announce(self.roster)

    async def _write_again(self) -> None:
        """The record has lost commits. Write all that is still held, and announce what that leaves missing."""
        recorder = self._recorder
        recorder.write_again(self.roster.beds.values())
        held = {*gaps.held_spans(recorder.pending), *(feed.episode.info.id for feed in self._running)}
        interrupted = await recorder.store.read(find_interrupted)
        counts = await recorder.store.read(gaps.recorded_counts, list(held))
        for each in interrupted:
            counts[each.info.id] = each.count
            for place in each.checkpoints:
                recorder.pending.drop(CHECKPOINTS, each.info.id, place)
        for feed in self._running:
            feed.write_again()
        spans = gaps.held_spans(recorder.pending)
        for each in (each for each in interrupted if each.info.id not in recorder.pending.erased):
            if each.info.id not in spans:
                self._restorer.end(each, await self._restorer.recovered(each), "unrecoverable")
            elif (first_held := spans[each.info.id][0].start) > each.count:
                self._restorer.keep_journal(each, await self._restorer.recovered(each), first_held)
        for loss in gaps.losses(recorder.pending, counts):
            loss.announce(self.roster)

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

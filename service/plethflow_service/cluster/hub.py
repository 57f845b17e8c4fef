"""The hub of a node in a cluster: it puts the cluster's parts together behind the interface of a hub."""

import asyncio
import time
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial

from plethflow_service.cluster.archiver import Archiver
from plethflow_service.cluster.broker import UNREACHABLE, Broker
from plethflow_service.cluster.listing import Listing, sum_up
from plethflow_service.cluster.mirrors import Mirrors
from plethflow_service.cluster.ownership import Ownership
from plethflow_service.cluster.presence import Presence
from plethflow_service.cluster.reader import Reader
from plethflow_service.cluster.reconciler import Reconciler
from plethflow_service.cluster.roster import SharedRoster
from plethflow_service.cluster.tasks import Tasks
from plethflow_service.cluster.writer import Writer
from plethflow_service.live.decoding import Start
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import Hub
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream
from plethflow_service.live.summary import Summary
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.record import episodes
from plethflow_service.record.database import RecordError
from plethflow_service.record.recorder import Recorder
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.memory import Memory
from plethflow_service.runtime.telemetry import Metrics
from plethflow_service.ward.bed import Bed

RECONCILE_EVERY = 2.0  # seconds


class ClusterHub(Hub):
    def __init__(self, config: Config, metrics: Metrics, memory: Memory, recorder: Recorder | None) -> None:
        self._recorder, self._tasks = recorder, Tasks()
        broker = self._broker = Broker(config, self._broker_changed)
        self._shared = SharedRoster(broker, self._recorded_beds)
        super().__init__(config, metrics, memory, self._shared)
        reader = self._reader = Reader(broker)
        self._writer = Writer(broker, reader)
        self._listing = Listing(broker, reader)
        self._presence = Presence(broker, self.feeds)
        self._mirrors = Mirrors(broker, reader, config, self.streams, self.feeds, self._stream, self._tasks)
        self._ownership = Ownership(config, reader, self._writer, self._presence, self._mirrors, self.feeds)
        self._reconciler = Reconciler(self.roster, reader)
        self._archiver: Archiver | None = None
        if recorder is not None:
            self._archiver = Archiver(recorder, broker, reader, self._presence.node, self._listing, self.roster)
            self._ownership.on_last_entry = self._archiver.promises.note

    @property
    def trouble(self) -> str | None:
        return None if self._broker.usable else UNREACHABLE

    async def run(self) -> None:
        broker = self._broker
        await self._presence.listen()
        await self._reader.start()
        work = [self._writer.run(), broker.connection.run(), broker.watch(), self._shared.run(), self._reconcile()]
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
        self._tasks.cancel()
        await self._shared.close()
        if self._recorder is not None:
            await self._recorder.flush(0.3)
        await self._broker.close()

    async def attach(self, name: str, start: Start, device: Peer) -> Feed:
        return await self._ownership.attach(name, start, device, partial(self._why_no_room, name))

    async def listing(self) -> list[Summary]:
        entries = await self._listing.entries()
        return [summary for name, last in entries.items() if (summary := sum_up(name, last, self.config))]

    async def find(self, name: str) -> Summary | None:
        async with self._broker.asking():
            last = (await self._reader.last(name)).entry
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
            self._tasks.spawn(self._archiver.purge(name, episode))

    async def tick(self) -> None:
        await super().tick()
        now = time.monotonic()
        self._writer.tick(now)
        self._reader.tick(now)
        self._mirrors.tick(now)

    def _open(self, name: str, start: int | None = None) -> AbstractAsyncContextManager[Stream]:
        return self._mirrors.open(name, start)

    def _release(self, stream: Stream) -> None:
        self._mirrors.release(stream)

    async def _reconcile(self) -> None:
        """Every node looks; the fences let only one of them act."""
        while True:
            await asyncio.sleep(self._listing.pause(min(RECONCILE_EVERY, self.config.resume_window / 20)))
            with suppress(Refusal):
                entries = await self._listing.entries()
                await self._shared.refresh()
                async with self._broker.asking():
                    await self._reconciler.look(entries)
                self._forget_vacated()
                await self._ownership.end_abandoned(entries)

    async def _recorded_beds(self) -> list[Bed]:
        try:
            return await self._recorder.store.read(episodes.beds) if self._recorder else []
        except RecordError:
            return []

    def _broker_changed(self, usable: bool) -> None:
        self._reconciler.listening_since = time.time()
        code, message = ("broker_restored", "the broker is back") if usable else ("broker_unreachable", UNREACHABLE)
        self._mirrors.broker_changed(code, message)
        for feed in self.feeds.values():
            if feed.device is not None:
                feed.device.tell("warning", code=code, message=message)

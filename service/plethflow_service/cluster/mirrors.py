"""The mirrors that a node holds: one for each stream that has a device or a subscriber here."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager

from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.mirror import Mirror
from plethflow_service.cluster.reader import Reader
from plethflow_service.cluster.tasks import Tasks
from plethflow_service.live.feed import Feed
from plethflow_service.live.stream import Stream
from plethflow_service.runtime.config import Config


class Mirrors:
    """`streams` and `feeds` are the hub's. `stream_of` gives the stream of a name, which it adds to `streams`."""

    def __init__(
        self,
        broker: Broker,
        reader: Reader,
        config: Config,
        streams: dict[str, Stream],
        feeds: Mapping[str, Feed],
        stream_of: Callable[[str], Stream],
        tasks: Tasks,
    ) -> None:
        self._broker, self._reader, self._config, self._tasks = broker, reader, config, tasks
        self._streams, self._feeds, self._stream_of = streams, feeds, stream_of
        self._mirrors: dict[str, Mirror] = {}

    def tick(self, now: float) -> None:
        for name, mirror in self._mirrors.items():
            if now >= mirror.review_at and mirror.review(now) and mirror.following:
                mirror.behind = True  # the silence may be an entry that was not passed on
            if mirror.behind and self._broker.usable and not mirror.users and name not in self._feeds:
                self._tasks.spawn(self._catch_up(name))

    @asynccontextmanager
    async def open(self, name: str, start: int | None = None) -> AsyncIterator[Stream]:
        async with self.using(name) as mirror:
            if name not in self._feeds:
                await mirror.follow()
            if start is not None:
                await mirror.reach_back(start)
            yield mirror.stream

    @asynccontextmanager
    async def using(self, name: str) -> AsyncIterator[Mirror]:
        """Have a stream's mirror to oneself."""
        async with self._broker.asking():
            if name not in self._mirrors:
                self._mirrors[name] = Mirror(self._stream_of(name), self._broker, self._reader, self._config)
            mirror = self._mirrors[name]
            mirror.users += 1
            try:
                async with mirror.lock:
                    yield mirror
            finally:
                mirror.users -= 1
                self.release(mirror.stream)

    def release(self, stream: Stream) -> None:
        mirror = self._mirrors.get(stream.name)
        if mirror is None or mirror.users or stream.name in self._feeds:
            return
        if not stream.subscriptions:
            del self._mirrors[stream.name], self._streams[stream.name]
            self._tasks.spawn(mirror.unfollow())
        elif not mirror.following:
            mirror.behind = True

    async def _catch_up(self, name: str) -> None:
        async with self.open(name):
            pass

    def broker_changed(self, code: str, message: str) -> None:
        """Warn the subscribers. Whatever the log gained meanwhile is yet to be read."""
        for name, mirror in self._mirrors.items():
            mirror.behind = mirror.behind or mirror.following
            for subscription in mirror.stream.subscriptions:
                subscription.peer.tell("warning", stream=name, code=code, message=message)

"""A stream's events, delivered to a server one episode after another."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from plethflow_client.address import stream_path
from plethflow_client.bridges.events import End, Event, Readings, Start
from plethflow_client.errors import ClientError
from plethflow_client.link import Link
from plethflow_client.messages import Problem
from plethflow_client.uplink import MOST_UNACKNOWLEDGED, PARTING_SECONDS, Uplink

BUSY_SECONDS = 30.0
MOST_EPISODES = 1000  # waiting for the server


@dataclass(frozen=True, slots=True)
class Destination:
    """`settings` are fields of `start`. A bridge has no `connect_timeout`, since its server may start after it."""

    url: Sequence[str]
    token: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    connect_timeout: float = math.inf

    def __post_init__(self) -> None:
        self.link()  # so that a bad URL or token is refused before any source is opened

    def link(self) -> Link:
        return Link(self.url, self.token, self.connect_timeout, math.inf)


class Sender:
    """`put` never waits, so a source is read while the server is away. `run` does the delivering."""

    def __init__(
        self,
        destination: Destination,
        stream: str,
        on_warning: Callable[[Problem], None],
        on_episode: Callable[[str], None],
    ) -> None:
        stream_path(stream)
        self.count = self.missing = 0
        self._destination, self._stream = destination, stream
        self._on_warning, self._on_episode = on_warning, on_episode
        self._episodes: deque[Uplink] = deque()
        self._finished = False
        self._changed, self._progress = asyncio.Event(), asyncio.Event()

    @property
    def unacknowledged(self) -> int:
        return sum(len(uplink.outbox) for uplink in self._episodes)

    @property
    def idle(self) -> bool:
        return not self._episodes

    @property
    def full(self) -> bool:
        return len(self._episodes) >= MOST_EPISODES or self.unacknowledged >= MOST_UNACKNOWLEDGED

    def put(self, event: Event) -> None:
        match event:
            case Start():
                own = {"sample_rate": float(event.sample_rate), "replay": event.replay or None}
                settings = {"patient": event.patient, **self._destination.settings, **own}
                link, hints = self._destination.link(), {"age": event.age} if event.age else None
                self._episodes.append(
                    Uplink(link, self._stream, settings, event.start_time, self._on_warning, BUSY_SECONDS, hints)
                )
                self._changed.set()
            case End():
                self._episodes[-1].end("source_lost" if event.source_lost else None)
            case Readings():
                self._episodes[-1].add_readings(event.spo2, event.pulse_rate)
            case _:
                self._episodes[-1].add(event)
                self.count, self.missing = self.count + len(event), self.missing + int(np.isnan(event).sum())

    def finish(self, source_lost: bool = False) -> None:
        """No more will come. An episode that is still open ends."""
        if self._episodes:
            self.put(End(source_lost))
        self._finished = True
        self._changed.set()

    async def run(self) -> None:
        """Until all is delivered after `finish`. If cancelled, it finishes, and gives that a short while."""
        delivery = asyncio.create_task(self._deliver())
        try:
            await asyncio.shield(delivery)
        except asyncio.CancelledError:
            self.finish()
            with suppress(TimeoutError, ClientError):
                await asyncio.wait_for(delivery, PARTING_SECONDS)
            raise

    async def relay(self, source: Iterator[Event]) -> None:
        """Deliver all that a blocking source gives. If the source fails, its episode ends with `source_lost`."""
        loop = asyncio.get_running_loop()
        faults: list[Exception] = []

        def read() -> None:
            with suppress(RuntimeError, CancelledError):  # the loop has closed
                try:
                    for event in takewhile(lambda _: not self._finished, source):
                        asyncio.run_coroutine_threadsafe(self._hand_over(event), loop).result()
                except Exception as fault:
                    faults.append(fault)
                loop.call_soon_threadsafe(self.finish, bool(faults))

        # A daemon, because nothing can wake a thread that waits on a silent pipe.
        threading.Thread(target=read, name="source", daemon=True).start()
        try:
            await self.run()
        finally:
            self._finished = True
        if faults:
            raise faults[0]

    async def _hand_over(self, event: Event) -> None:
        if self._finished:
            return
        self.put(event)
        replay = isinstance(event, Start) and event.replay  # a recording can wait for its episode
        while self.full or (replay and self._episodes[-1].episode is None):
            self._progress.clear()
            await self._progress.wait()

    async def _deliver(self) -> None:
        while self._episodes or not self._finished:
            if not self._episodes:
                self._changed.clear()
                await self._changed.wait()
                continue
            observer = asyncio.create_task(self._observe(self._episodes[0]))
            try:
                await self._episodes[0].run()
            finally:
                observer.cancel()
            self._episodes.popleft()
            self._progress.set()

    async def _observe(self, uplink: Uplink) -> None:
        announced = False
        while await uplink.progress.wait():
            uplink.progress.clear()
            self._progress.set()
            if uplink.episode and not announced:
                announced = True
                self._on_episode(uplink.episode)

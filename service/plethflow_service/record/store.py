"""The database as the event loop uses it: each call waits on a thread, never on the loop."""

import asyncio
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Concatenate, ParamSpec, TypeVar

from plethflow.errors import InputError
from plethflow_service.record.database import Database, PassingError, RecordError
from plethflow_service.record.fence import Fence, RecordChangedError
from plethflow_service.record.place import connect

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Work = Callable[Concatenate[Database, Arguments], Value]

READERS = 2
SHRINK_AGAIN = 5.0  # seconds


class Store:
    """It starts even while its disk is full, and a `shared` one, which is a cluster's, while its database is away."""

    def __init__(self, place: str, shared: bool) -> None:
        self.place, self.closed, self.fence = place, False, Fence(shared)
        self._shared, self._is_claimed = shared, False
        self._writer, self._readers = connect(place), [connect(place) for _ in range(READERS)]
        self._idle: queue.SimpleQueue[Database] = queue.SimpleQueue()
        for reader in self._readers:
            self._idle.put(reader)
        try:
            self._provide_writer()
            self.fence.accept(self.fence.find(self._writer))
        except RecordError as fault:
            if not shared and not isinstance(fault, PassingError):
                self._writer.close()
                raise InputError(f"the record that --data names cannot be opened: {fault}") from None
        except InputError:
            self._writer.close()
            raise
        self._writing, self._reading = ThreadPoolExecutor(1, "record"), ThreadPoolExecutor(READERS, "review")
        self._retrying: asyncio.Task[None] | None = None

    async def write(self, work: Work[Arguments, Value], *given: Arguments.args, **named: Arguments.kwargs) -> Value:
        """Do `work` in a transaction, after all that was asked before. Returns once that is synced."""
        return await self._on(self._writing, lambda: self._commit(lambda database: work(database, *given, **named)))

    async def erase(self, work: Work[Arguments, Value], *given: Arguments.args, **named: Arguments.kwargs) -> Value:
        """The same for work that deletes, which may use the room that is set aside on a full disk."""
        return await self._on(
            self._writing, lambda: self._commit(lambda database: work(database, *given, **named), deletes=True)
        )

    async def check(self) -> None:
        """Raise as a write would if the record has changed, without writing."""

        def look() -> None:
            with self._fenced():
                self.fence.check(self._writer)

        await self._on(self._writing, look)

    def _commit(self, work: Callable[[Database], Value], deletes: bool = False) -> Value:
        with self._fenced():
            if deletes:
                self._writer.make_room()
            with self._writer.transaction():
                stamp, value = self.fence.advance(self._writer), work(self._writer)
        self.fence.accept(stamp)
        return value

    @contextmanager
    def _fenced(self) -> Iterator[None]:
        self._provide_writer()
        try:
            yield
        except RecordChangedError:
            with self._without_readers():  # they may still be on the database that has been given up
                raise

    def _provide_writer(self) -> None:
        if not self._is_claimed or self._writer.needs_reopening():
            self._is_claimed = False
            with self._without_readers():  # SQLite's connections in one process share the index of its log
                self._writer.close()
                self._writer.claim(self._shared)
            self._is_claimed = True

    @contextmanager
    def _without_readers(self) -> Iterator[None]:
        readers = [self._idle.get() for _ in self._readers]
        try:
            for reader in readers:
                reader.close()
            yield
        finally:
            for reader in readers:
                self._idle.put(reader)

    async def read(self, work: Work[Arguments, Value], *given: Arguments.args, **named: Arguments.kwargs) -> Value:
        def look() -> Value:
            reader = self._idle.get()
            try:
                return work(reader, *given, **named)
            finally:
                self._idle.put(reader)

        return await self._on(self._reading, look)

    async def shrink(self) -> None:
        """Give back the space of what was deleted, in steps that let commits in between."""
        if self._writer.shrinks_beside_commits:
            await self.read(lambda database: database.shrink())
            return
        while await self._on(self._writing, self._writer.shrink):
            pass
        if self._writer.holds_erased and (self._retrying is None or self._retrying.done()):
            self._retrying = asyncio.create_task(self._outlast_readers())

    async def _outlast_readers(self) -> None:
        while self._writer.holds_erased and not self.closed:
            await asyncio.sleep(SHRINK_AGAIN)
            with suppress(RecordError):
                await self._on(self._writing, self._writer.shrink)

    async def close(self) -> None:
        def close() -> None:
            self._reading.shutdown()
            for database in (*self._readers, self._writer):  # SQLite's last connection folds its log into the file
                database.close()

        self.closed = True
        if self._retrying is not None:
            self._retrying.cancel()
        closing = self._writing.submit(close)
        self._writing.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closing))

    @staticmethod
    async def _on(threads: ThreadPoolExecutor, work: Callable[[], Value]) -> Value:
        try:
            started = threads.submit(work)
        except RuntimeError:
            raise RecordError("the server is stopping") from None
        try:
            return await asyncio.wrap_future(started)
        except InputError as fault:  # on connecting again, another server or a later schema was found
            raise RecordError(str(fault)) from None

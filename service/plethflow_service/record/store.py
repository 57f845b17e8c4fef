"""The database as the event loop uses it: each call waits on a thread, never on the loop."""

import asyncio
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Concatenate, ParamSpec, TypeVar

from plethflow.errors import InputError
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.place import connect

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Work = Callable[Concatenate[Database, Arguments], Value]

READERS = 2
SHRINK_AGAIN = 5.0  # seconds


class Store:
    """A `shared` one, which is a cluster's, also starts while its database is away."""

    def __init__(self, place: str, shared: bool) -> None:
        self.place, self.closed = place, False
        self._writer, self._readers = connect(place), [connect(place) for _ in range(READERS)]
        try:
            self._writer.claim(shared)
        except RecordError as fault:
            if not shared:
                self._writer.close()
                raise InputError(f"the record that --data names cannot be opened: {fault}") from None
        except InputError:
            self._writer.close()
            raise
        self._idle: queue.SimpleQueue[Database] = queue.SimpleQueue()
        for reader in self._readers:
            self._idle.put(reader)
        self._writing, self._reading = ThreadPoolExecutor(1, "record"), ThreadPoolExecutor(READERS, "review")
        self._retrying: asyncio.Task[None] | None = None

    async def write(self, work: Work[Arguments, Value], *given: Arguments.args, **named: Arguments.kwargs) -> Value:
        """Do `work` in a transaction, after all that was asked before. Returns once that is synced."""

        def commit() -> Value:
            with self._writer.transaction():
                return work(self._writer, *given, **named)

        return await self._on(self._writing, commit)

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

"""Committing in groups, and holding on to what could not be committed."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from plethflow_service.record.batch import Batch
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.episodes import Mark
from plethflow_service.record.fence import Change, RecordChangedError
from plethflow_service.record.recent import Recent
from plethflow_service.record.store import Store
from plethflow_service.runtime.telemetry import Metrics, log
from plethflow_service.ward.bed import Bed, Notice

EVERY = 0.5  # seconds between commits, unless somebody is waiting for one
LEAST = 0.01
TOO_SLOW = 5.0  # seconds after which a commit that has not returned counts as failing


def _write(database: Database, batch: Batch) -> None:
    database.require_room(batch.size)
    batch.write(database)


class Recorder:
    """`gather` adds to `pending` before each commit, and returns what to call once that is stored.

    `on_change` must make `pending` fit to be written over a record that is not as this server left it.
    """

    on_change: Callable[[Change], Awaitable[None]]

    def __init__(self, store: Store, metrics: Metrics) -> None:
        self.store, self._metrics = store, metrics
        self.pending, self.recent = Batch(), Recent()
        self.fault: str | None = None
        self.gather: Callable[[], Callable[[], None]] = lambda: lambda: None
        self.on_fault: Callable[[], None] = lambda: None  # when one begins or ends
        self._faults: dict[str, str] = {}
        self._writing_rows = False
        self._wanted = asyncio.Event()
        self._next_stored = asyncio.Event()

    async def run(self) -> None:
        waiting: list[asyncio.Event] = []
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wanted.wait(), EVERY)
            if self._wanted.is_set():
                waiting.append(self._next_stored)
                self._wanted, self._next_stored = asyncio.Event(), asyncio.Event()
            if await self._commit():
                while waiting:
                    waiting.pop().set()
            await asyncio.sleep(EVERY if self.fault else LEAST)

    @property
    def is_behind(self) -> bool:
        """Whether anything but the journal has yet to be stored."""
        return bool(self.pending.rows or self._writing_rows)

    def keep_bed(self, bed: Bed, changed: list[Notice]) -> None:
        self.pending.put_bed(bed, changed)
        self.hurry()

    def note_mark(self, episode: str, mark: Mark) -> None:
        """One that has been stored."""
        (batch := Batch()).put_mark(episode, mark)
        self.recent.add(batch)

    def write_again(self, beds: Iterable[Bed]) -> None:
        """Have the next commit hold all that was lately committed, and these beds."""
        (batch := self.recent.as_batch()).absorb(self.pending)
        self.pending = batch
        for bed in beds:
            batch.put_bed(bed, list(bed.notices))

    def hurry(self) -> None:
        self._wanted.set()

    async def flush(self, seconds: float | None = TOO_SLOW) -> bool:
        """Wait until all that is pending has been stored. With a time limit, a known fault is not waited for."""
        if seconds is not None and "commit" in self._faults:
            return False
        self.hurry()
        with suppress(TimeoutError):
            return await asyncio.wait_for(self._next_stored.wait(), seconds)
        return False

    def report(self, work: str, fault: str | None) -> None:
        """Say how one kind of work on the record last went."""
        if self.store.closed:
            return
        if fault is None:
            self._faults.pop(work, None)
        else:
            self._faults[work] = fault
            self._metrics.record_faults.inc()
        before, self.fault = self.fault, next(iter(self._faults.values()), None)
        if before != self.fault:
            log("record_failing", logging.ERROR, reason=self.fault) if self.fault else log("record_restored")
        if (before is None) != (self.fault is None):
            self._metrics.record_failing.set(self.fault is not None)
            self.on_fault()

    async def _commit(self) -> bool:
        stored = self.gather()
        too_slow = f"a write has taken more than {TOO_SLOW:g} s"
        alarm = asyncio.get_running_loop().call_later(TOO_SLOW, self.report, "commit", too_slow)
        self.recent.trim()
        try:
            await (self._write_pending() if self.pending else self.store.check())
        except RecordError as fault:
            self.report("commit", str(fault))
            if isinstance(fault, RecordChangedError):
                await self._take_in(fault)
            return False
        finally:
            alarm.cancel()
        self.report("commit", None)
        stored()
        return True

    async def _write_pending(self) -> None:
        batch, self.pending, began = self.pending, Batch(), time.monotonic()
        self._writing_rows = bool(batch.rows)
        try:
            await self.store.write(_write, batch)
        except RecordError:
            batch.absorb(self.pending)
            self.pending = batch
            raise
        finally:
            self._writing_rows = False
        self.recent.add(batch)
        self._metrics.commit.observe(time.monotonic() - began)

    async def _take_in(self, fault: RecordChangedError) -> None:
        with suppress(RecordError):  # the next commit comes upon the change again
            await self.on_change(fault.change)
            self.store.fence.accept(fault.found)
            self.hurry()
            if fault.change != "unread":
                log(f"record_{fault.change}", logging.ERROR, reason=str(fault))
                self._metrics.record_changes.inc()

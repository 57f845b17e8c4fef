"""Taking up the episodes that the record shows as running, and ending those that cannot go on."""

import asyncio
import logging
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from plethflow.serving import is_prepared
from plethflow_service.live.episode import clock_in
from plethflow_service.record.batch import CHECKPOINTS
from plethflow_service.record.database import RecordError
from plethflow_service.record.recorder import Recorder
from plethflow_service.record.recovery import Interrupted, Recovered, recover, remainder
from plethflow_service.runtime.telemetry import log
from plethflow_service.ward.bed import Bed, Moment
from plethflow_service.ward.roster import Roster
from plethflow_service.workers.preparing import DEFAULTS, prepared

READ_ATTEMPTS = 10


class Restorer:
    """`go_on` is given each episode that has been recovered."""

    def __init__(self, recorder: Recorder, roster: Roster, go_on: Callable[[Interrupted, Recovered], None]) -> None:
        self._recorder, self._roster, self._go_on = recorder, roster, go_on
        self.is_done = False  # with all but those that wait for the compiler
        self._waiting: dict[str, Interrupted] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._wanted = asyncio.Event()

    def expect(self, by_stream: dict[str, Interrupted]) -> None:
        self._waiting |= by_stream
        self._wanted.set()

    async def run(self) -> None:
        await prepared(DEFAULTS)
        while await self._wanted.wait():
            self._wanted.clear()
            for name, each in list(self._waiting.items()):
                if is_prepared(each.info.settings):
                    await self.restore(name)
            self.is_done = True
            await self.restore_all()

    async def restore_all(self) -> None:
        for name in list(self._waiting):
            await self.restore(name)

    async def restore(self, name: str) -> None:
        """Whoever asks for a stream has it restored at once, out of turn."""
        if name in self._waiting:
            if name not in self._tasks:
                self._tasks[name] = asyncio.create_task(self._take_up(self._waiting[name]))
            await asyncio.shield(self._tasks[name])

    async def recovered(self, interrupted: Interrupted) -> Recovered | None:
        await prepared(interrupted.info.settings)
        for _ in range(READ_ATTEMPTS):
            try:
                return await self._recorder.store.read(recover, interrupted)
            except RecordError as fault:
                log("restore_failed", logging.ERROR, stream=interrupted.stream, reason=str(fault))
                await asyncio.sleep(1)
        return None

    def keep_journal(self, interrupted: Interrupted, recovered: Recovered | None, until: int = sys.maxsize) -> int:
        """Put what only the journal has, up to `until`, into blocks. Returns the index after them."""
        episode, count, pending = interrupted.info.id, interrupted.count, self._recorder.pending
        if (rest := remainder(interrupted, recovered)) is not None:
            pending.put_output(episode, rest, count, until)
            count = max(count, min(until, rest.index + len(rest)))
        if recovered is not None:
            pending.put_readings(episode, recovered.unsealed[recovered.unsealed[:, 0] < until].tobytes())
        return count

    def end(self, interrupted: Interrupted, recovered: Recovered | None, reason: str) -> None:
        """What was acknowledged is kept, even if no checkpoint could be used."""
        name, info, count = interrupted.stream, interrupted.info, self.keep_journal(interrupted, recovered)
        notes, pending = interrupted.notes | {"reason": reason}, self._recorder.pending
        pending.put_episode(name, info, count, clock_in(notes, info), notes)
        for place in interrupted.checkpoints:
            pending.drop(CHECKPOINTS, info.id, place)
        at = Moment(info.id, count, datetime.now(UTC))
        self._roster.post(name, partial(Bed.lost, at=at, sample_rate=info.settings.sample_rate))
        self._roster.post(name, partial(Bed.ended, at=at, now=at.time))
        log("episode_ended", stream=name, episode=info.id, reason=reason)

    async def _take_up(self, interrupted: Interrupted) -> None:
        if (recovered := await self.recovered(interrupted)) is None:
            self.end(interrupted, None, "unrecoverable")
        else:
            self._go_on(interrupted, recovered)
        del self._waiting[interrupted.stream], self._tasks[interrupted.stream]

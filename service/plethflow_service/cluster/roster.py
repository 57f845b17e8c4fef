"""The roster of a cluster: a second JetStream stream, which keeps the newest value of each bed and never expires."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from nats.js.api import StreamConfig
from nats.js.errors import APIError, NotFoundError
from pydantic import ValidationError

from plethflow_service.cluster.broker import TIMEOUT, Broker
from plethflow_service.cluster.writer import WRONG_LAST_SEQUENCE
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.ward.bed import BED_JSON, Bed, Change, Notice
from plethflow_service.ward.roster import Roster

LOOK_EVERY = 0.25  # seconds
WRITERS = 16
LATER_RELEASE = Refusal("unavailable", "a later release has written this bed; ask a node that has been upgraded", 503)
SLOW = Refusal("unavailable", "the broker has not stored the change, though it still may; look again shortly", 503)


class _Stored(NamedTuple):
    sequence: int
    bed: Bed | None  # None if this release cannot read it


class _Update(NamedTuple):
    change: Change
    outcome: asyncio.Future[Bed] | None


class SharedRoster(Roster):
    """A change is made to the broker's value, and stored only if no other node's came between. Else it is made again.

    `fallback` gives the beds with which to fill a broker that has none.
    """

    def __init__(self, broker: Broker, fallback: Callable[[], Awaitable[list[Bed]]]) -> None:
        super().__init__()
        self._broker, self._name, self._fallback = broker, f"{broker.name}_beds", fallback
        self._updates: dict[str, list[_Update]] = {}
        self._writers: dict[str, asyncio.Task[None]] = {}
        self._turn, self._looking = asyncio.Semaphore(WRITERS), asyncio.Lock()
        self._sequences: dict[str, int] = {}
        self._read_to, self._in_doubt = 0, False
        self._created: Any = None

    def post(self, stream: str, change: Change) -> None:
        self._enqueue(stream, _Update(change, None))

    async def change(self, stream: str, change: Change) -> Bed:
        self._enqueue(stream, _Update(change, outcome := asyncio.get_running_loop().create_future()))
        try:
            return await asyncio.wait_for(outcome, 2 * TIMEOUT)
        except TimeoutError:
            raise Refusal(*SLOW.args) from None

    async def run(self) -> None:
        while True:
            try:
                await self.refresh()
            except Refusal:
                self._in_doubt = True  # the broker may come back with less than it had
            await asyncio.sleep(LOOK_EVERY)

    async def close(self) -> None:
        if self._writers:
            for late in (await asyncio.wait(self._writers.values(), timeout=0.5))[1]:
                late.cancel()

    async def refresh(self) -> None:
        """Read what other nodes have written."""
        async with self._looking, self._broker.asking():
            try:
                info = await self._broker.jetstream.stream_info(self._name)
            except NotFoundError:
                subjects = [self._broker.subject("bed", "*")]
                await self._broker.add_stream(StreamConfig(self._name, subjects=subjects, max_msgs_per_subject=1))
                info = await self._broker.jetstream.stream_info(self._name)
            last, held = info.state.last_seq, []
            if info.created != self._created or last < self._read_to:
                held = list(self.beds.values()) or ([] if last else await self._fallback())
                self._created, self._in_doubt = info.created, True
            for bed in held:
                self.post(bed.stream, partial(Bed.restored, old=bed, now=datetime.now(UTC)))
            if self._in_doubt:
                self._sequences, self._read_to, self._in_doubt = {}, 0, False
            while self._read_to < last:
                found = await self._get(seq=self._read_to + 1, next_by_subj=self._broker.subject("bed", "*"))
                self._read_to = found.sequence or last

    def _enqueue(self, stream: str, update: _Update) -> None:
        self._updates.setdefault(stream, []).append(update)
        if stream not in self._writers:
            self._writers[stream] = asyncio.create_task(self._commit_all(stream))

    async def _commit_all(self, stream: str) -> None:
        updates = self._updates[stream]
        try:
            while updates:
                try:
                    async with self._turn, self._broker.asking():
                        await self._commit(stream, updates)
                except Refusal:
                    await asyncio.sleep(LOOK_EVERY)
        finally:
            del self._writers[stream], self._updates[stream]

    async def _commit(self, stream: str, updates: list[_Update]) -> None:
        subject = self._broker.subject("bed", stream)
        sequence, before = await self._get(last_by_subj=subject)
        bed = before = before if sequence else Bed(stream)
        outcomes: list[Bed | Refusal] = []
        changed: dict[str, Notice] = {}
        for change, _ in updates:
            try:
                if bed is None:
                    raise Refusal(*LATER_RELEASE.args)
                outcomes.append(after := change(bed))
            except Refusal as refusal:
                outcomes.append(refusal)
                continue
            changed |= {notice.id: notice for notice in set(after.notices).difference(bed.notices)}
            bed = after.tidied()
        if bed is not None and bed != before:
            fence = {"Nats-Expected-Last-Subject-Sequence": str(sequence)}
            try:
                answer = await self._broker.jetstream.publish(subject, BED_JSON.dump_json(bed), headers=fence)
            except APIError as fault:
                if fault.err_code in WRONG_LAST_SEQUENCE:
                    return
                raise
            self._take(answer.seq, bed)
            self.keep(bed, list(changed.values()))
        for outcome in outcomes:
            if (waiting := updates.pop(0).outcome) is not None and not waiting.done():
                waiting.set_exception(outcome) if isinstance(outcome, Refusal) else waiting.set_result(outcome)

    async def _get(self, **query: Any) -> _Stored:
        (sequence, data), bed = await self._broker.get(self._name, **query), None
        with suppress(ValidationError):
            self._take(sequence, bed := BED_JSON.validate_json(data))
        return _Stored(sequence, bed)

    def _take(self, sequence: int, bed: Bed) -> None:
        if sequence > self._sequences.get(bed.stream, 0):
            self._sequences[bed.stream] = sequence
            if bed != self[bed.stream]:
                self.put(bed)

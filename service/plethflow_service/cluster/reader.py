"""Reading the log. Each stream is one subject."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import orjson
from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.js.api import AckPolicy, ConsumerConfig, DeliverPolicy
from nats.js.errors import NotFoundError

from plethflow_service.cluster.broker import TIMEOUT, Broker
from plethflow_service.cluster.record import Record, Starts

BATCH, BATCH_BYTES = 500, 1 << 21
READERS = 8  # at once, so that a whole ward failing over cannot swamp the connection


class Stored(NamedTuple):
    """A place in the log. `record` is None if there is none, or if this release cannot read it."""

    sequence: int
    record: Record | None

    @property
    def starts(self) -> Starts:
        return self.record.starts if self.record and self.record.starts.recent else Starts(self.sequence, self.sequence)


class Reader:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._turn = asyncio.Semaphore(READERS)

    async def last(self, stream: str) -> Stored:
        """Answered by the leader, so never stale."""
        broker = self._broker
        try:
            message = await broker.jetstream.get_msg(broker.name, subject=broker.subject("log", stream))
        except NotFoundError:
            return Stored(0, None)
        return Stored(message.seq or 0, Record.decode(message.data or b""))

    async def between(self, stream: str, first: int, last: int, some: bool = False) -> list[Stored]:
        """What is still held from `first` to `last`, which must exist, or `some` of it. Any replica may answer."""
        broker, misses = self._broker, 0
        found: list[Stored] = []
        async with self._turn, self._inbox() as (inbox, answers):
            while first <= last and not (some and len(found) > 1):
                query = {"seq": first, "next_by_subj": broker.subject("log", stream)}
                request = orjson.dumps(query | {"batch": BATCH, "max_bytes": BATCH_BYTES})
                await broker.client.publish(f"$JS.API.DIRECT.GET.{broker.name}", request, inbox)
                misses += 1
                while "Status" not in (headers := (answer := await _next(answers)).headers or {}):
                    first, misses = int(headers["Nats-Sequence"]) + 1, 0
                    if first <= last + 1:
                        found.append(Stored(first - 1, Record.decode(answer.data)))
                if misses > 20:
                    raise TimeoutError("the replicas are behind")
                await asyncio.sleep(0.01 * misses)
        return found

    async def last_of_each(self) -> dict[str, Record]:
        broker = self._broker
        found: dict[str, Record] = {}
        async with self._inbox() as (inbox, answers):
            wanted = ConsumerConfig(
                deliver_subject=inbox,
                filter_subject=broker.subject("log", "*"),
                deliver_policy=DeliverPolicy.LAST_PER_SUBJECT,
                ack_policy=AckPolicy.NONE,
                inactive_threshold=1,
                mem_storage=True,
                num_replicas=1,
            )
            consumer = await broker.jetstream.add_consumer(broker.name, wanted)
            due = (consumer.num_pending or 0) + (consumer.delivered.consumer_seq if consumer.delivered else 0)
            for _ in range(due):
                answer = await _next(answers)
                if (record := Record.decode(answer.data)) is not None:
                    found[answer.subject.rpartition(".")[2]] = record
                if answer.reply.endswith(".0"):  # none are pending, though some expired since the count was taken
                    break
        return found

    @asynccontextmanager
    async def _inbox(self) -> AsyncIterator[tuple[str, asyncio.Queue[Msg]]]:
        answers: asyncio.Queue[Msg] = asyncio.Queue()
        inbox = self._broker.client.new_inbox()
        subscription = await self._broker.client.subscribe(inbox, cb=answers.put)
        try:
            yield inbox, answers
        finally:
            with suppress(NatsError):
                await subscription.unsubscribe()


async def _next(answers: asyncio.Queue[Msg]) -> Msg:
    if not answers.empty():
        return answers.get_nowait()
    async with asyncio.timeout(TIMEOUT):
        return await answers.get()

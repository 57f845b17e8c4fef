"""Reading the log. Each stream is one subject."""

import asyncio
import itertools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import orjson
from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.js.api import AckPolicy, ConsumerConfig, DeliverPolicy

from plethflow_service.cluster.broker import TIMEOUT, Broker
from plethflow_service.cluster.client import is_status, number_in
from plethflow_service.cluster.entry import Entry, Starts

BATCH, BATCH_BYTES = 500, 1 << 21
READERS = 32  # at once, so that a whole ward failing over cannot swamp the connection
SCANNED_FOR_A_STEP = 48  # entries that the broker passes over in the time that fetching one takes
FENCE = b"Nats-Expected-Last-Subject-Sequence:"

Message = tuple[int, bytes]  # a sequence number, and an entry not yet decoded


class Stored(NamedTuple):
    """A place in the log. `entry` is None if there is none, or if this release cannot read it."""

    sequence: int
    entry: Entry | None

    @property
    def starts(self) -> Starts:
        return self.entry.starts if self.entry and self.entry.starts.recent else Starts(self.sequence, self.sequence)


@dataclass(slots=True)
class _Question:
    answers: list[tuple[bytes, bytes]]
    single: bool
    answered: asyncio.Future[None]
    silent_since: float | None = None


class Reader:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._turn = asyncio.Semaphore(READERS)
        self._replies, self._numbers = broker.client.new_inbox(), itertools.count()
        self._questions: dict[bytes, _Question] = {}

    async def start(self) -> None:
        await self._broker.connection.tap(f"{self._replies}.*", self._answered)

    async def last(self, stream: str) -> Stored:
        """Answered by the leader, so never stale."""
        broker = self._broker
        sequence, data = await broker.get(broker.name, last_by_subj=broker.subject("log", stream))
        return Stored(sequence, Entry.decode(data))

    async def between(self, stream: str, first: int, last: int, some: bool = False, shown: int = 0) -> list[Stored]:
        """What is still held from `first` to `last`, which must exist, or `some` of it. Any replica may answer.

        Entries up to `shown` come without their results.
        """
        async with self._turn:
            newest, before = await self._walk_back(stream, first, last)
            oldest = await self._scan(stream, first, before, some)
        cut_short = some and len(oldest) > 1 and oldest[-1][0] < before
        messages = oldest if cut_short else oldest + newest
        return [Stored(sequence, Entry.decode(data, with_result=sequence > shown)) for sequence, data in messages]

    async def _walk_back(self, stream: str, first: int, last: int) -> tuple[list[Message], int]:
        """The newest entries, each fetched by the number in the next one's fence, and the number before them.

        To scan for one stream, the broker copies every other's entries on the way. On a large ward this is cheaper.
        """
        found: list[Message] = []
        steps, room = (last - first) // SCANNED_FOR_A_STEP, BATCH_BYTES
        ours = f"Nats-Subject: {self._broker.subject('log', stream)}\r".encode()  # a lost log reuses its numbers
        while last >= first and len(found) < steps and room > 0:
            [(headers, data)] = await self._ask(b'{"seq":%d}' % last, single=True)
            if ours not in headers or FENCE not in headers:
                break
            found.append((last, data))
            last, room = number_in(headers, FENCE), room - len(data)
        return found[::-1], last

    async def _scan(self, stream: str, first: int, last: int, some: bool) -> list[Message]:
        found: list[Message] = []
        misses, wanted = 0, {"next_by_subj": self._broker.subject("log", stream), "batch": BATCH}
        while first <= last and not (some and len(found) > 1):
            if misses > 20:
                raise TimeoutError("the replicas are behind")
            if misses:
                await asyncio.sleep(0.01 * misses)
            misses += 1
            *answers, _ = await self._ask(orjson.dumps(wanted | {"seq": first, "max_bytes": BATCH_BYTES}))
            for headers, data in answers:
                first, misses = number_in(headers, b"Nats-Sequence:") + 1, 0
                if first <= last + 1:
                    found.append((first - 1, data))
        return found

    async def _ask(self, query: bytes, single: bool = False) -> list[tuple[bytes, bytes]]:
        """The headers and data of each answer to a direct get. Unless it is `single`, the last is only a status."""
        broker, subject, loop = self._broker, f"{self._replies}.{next(self._numbers)}", asyncio.get_running_loop()
        question = self._questions[subject.encode()] = _Question([], single, loop.create_future())
        try:
            await broker.client.publish(f"$JS.API.DIRECT.GET.{broker.name}", query, subject)
            await question.answered
        finally:
            del self._questions[subject.encode()]
        return question.answers

    def _answered(self, subject: bytes, headers: bytes, data: bytes) -> None:
        if (question := self._questions.get(subject)) is not None and not question.answered.done():
            question.answers.append((headers, data))
            question.silent_since = None
            if question.single or is_status(headers):
                question.answered.set_result(None)

    def tick(self, now: float) -> None:
        """Give up on what is not being answered. A timer for each question would cost as much as asking it."""
        for question in self._questions.values():
            question.silent_since = question.silent_since or now
            if now - question.silent_since > TIMEOUT and not question.answered.done():
                question.answered.set_exception(TimeoutError())

    async def last_of_each(self) -> dict[str, Entry]:
        """Without their results."""
        broker = self._broker
        found: dict[str, Entry] = {}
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
                if (entry := Entry.decode(answer.data, with_result=False)) is not None:
                    found[answer.subject.rpartition(".")[2]] = entry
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

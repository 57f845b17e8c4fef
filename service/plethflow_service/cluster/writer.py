"""Writing to the log. Each write names the entry that it follows, so a node that has been overtaken is refused."""

import asyncio
import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import orjson
from nats.errors import Error as NatsError

from plethflow_service.cluster.broker import TIMEOUT, Broker
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.reader import Reader, Stored

# Writes that share a packet cost both ends far less. So the next ones wait, for so long for each that was just sent and
# for so long at most: a small ward is hardly delayed, and a busy one settles at the longest wait.
GATHER_EACH, LONGEST_GATHER = 0.004, 0.05
RETRY = 0.5
WRONG_LAST_SEQUENCE = (10071, 10164)

Outcome = Callable[[int | Stored], None]


@dataclass(slots=True)
class _Write:
    stream: str
    after: int
    entry: Entry
    done: Outcome
    began: float
    sent: float = 0.0
    in_doubt: bool = False


class Writer:
    def __init__(self, broker: Broker, reader: Reader) -> None:
        self._broker, self._reader = broker, reader
        self._numbers = itertools.count()
        self._open: dict[int, _Write] = {}
        self._due: list[int] = []
        self._wanted = asyncio.Event()
        self._inquiries: set[asyncio.Task[None]] = set()

    def append(self, stream: str, after: int, entry: Entry, done: Outcome) -> int:
        """Keep trying until `done` can be given the entry's sequence number, or else what the log ends with."""
        number, entry.time = next(self._numbers), time.time()
        self._open[number] = _Write(stream, after, entry, done, time.monotonic())
        self._due.append(number)
        self._wanted.set()
        return number

    async def append_now(self, stream: str, after: int, entry: Entry) -> int | Stored:
        outcome: asyncio.Queue[int | Stored] = asyncio.Queue()
        number = self.append(stream, after, entry, outcome.put_nowait)
        try:
            async with asyncio.timeout(2 * TIMEOUT):
                return await outcome.get()
        finally:
            self._open.pop(number, None)

    async def run(self) -> None:
        broker, inbox = self._broker, self._broker.client.new_inbox()
        await broker.connection.tap(f"{inbox}.*", self._answered)
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            due, self._due, now = self._due, [], time.monotonic()
            for number in due:
                if write := self._open.get(number):
                    write.sent, fence = now, {"Nats-Expected-Last-Subject-Sequence": str(write.after)}
                    subject = broker.subject("log", write.stream)
                    try:
                        await broker.client.publish(subject, write.entry.encode(), f"{inbox}.{number}", fence)
                    except NatsError:
                        continue  # `tick` sends it again
            await asyncio.sleep(min(GATHER_EACH * len(due), LONGEST_GATHER))

    def tick(self, now: float) -> None:
        late = [(number, write) for number, write in self._open.items() if now - write.began > RETRY]
        self._broker.writes_fail = any(now - write.began > TIMEOUT for _, write in late)
        for number, write in late:
            if write.sent and now - write.sent > RETRY and not write.in_doubt and self._broker.client.is_connected:
                write.sent = 0.0
                self._due.append(number)
                self._wanted.set()

    def _answered(self, subject: bytes, _: bytes, data: bytes) -> None:
        number = int(subject.rpartition(b".")[2])
        if not data or (write := self._open.get(number)) is None:
            return
        fields = orjson.loads(data)
        if "error" not in fields:
            self._settle(number, fields["seq"])
        elif fields["error"].get("err_code") not in WRONG_LAST_SEQUENCE:
            self._broker.report(OSError(fields["error"].get("description")))
        elif not write.in_doubt:
            write.in_doubt = True
            self._inquiries.add(inquiry := asyncio.create_task(self._inquire(number, write)))
            inquiry.add_done_callback(self._inquiries.discard)

    async def _inquire(self, number: int, write: _Write) -> None:
        """The entry in the way may be this one, stored by an earlier try whose answer was lost."""
        with suppress(NatsError, TimeoutError):
            sequence, last = await self._reader.last(write.stream)
            if sequence != write.after:
                ours = last is not None and (last.node, last.time) == (write.entry.node, write.entry.time)
                self._settle(number, sequence if ours else Stored(sequence, last))
        write.in_doubt = False

    def _settle(self, number: int, outcome: int | Stored) -> None:
        if write := self._open.pop(number, None):
            write.done(outcome)

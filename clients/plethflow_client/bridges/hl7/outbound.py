"""Sending each bed's rates to a hospital's system, as HL7 over MLLP."""

import asyncio
import ssl
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any

from plethflow_client.bridges.events import Tell
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.reading import Malformed, Message
from plethflow_client.bridges.hl7.writing import Rates, new_control_id, report
from plethflow_client.errors import ClientError
from plethflow_client.messages import PASSING_ERRORS
from plethflow_client.rest import Rest

MOST_WAITING = 50_000  # messages: over four hours of 200 beds, at one a minute
TRIES = 3  # of a message that the receiver answers with a refusal
FIRST_DELAY, LONGEST_DELAY = 0.25, 10.0


class Rounds:
    """From each look at the server's streams, the rates to report. No I/O.

    With no `patterns`, every stream but the replays, since a recording does not belong in anyone's chart.
    """

    def __init__(self, patterns: Sequence[str] = ()) -> None:
        self._patterns = patterns
        self._last: dict[str, dict[str, Any]] = {}

    def take(self, summaries: list[dict[str, Any]] | None, now: datetime) -> Iterator[Rates]:
        """`summaries` is None if the server did not answer. A bed that has ended or gone gets one last blank."""
        last = self._last
        if summaries is not None:
            self._last = {each["stream"]: each for each in summaries if self._wants(each)}
        for stream, before in last.items():
            after = self._last.get(stream)
            if summaries is None or after is None or after["patient"] != before["patient"]:
                yield Rates(stream, before["patient"], now)
        for stream, summary in self._last.items() if summaries else ():
            if (vitals := summary["vitals"]) and summary["state"] == "live" and not summary["warning"]:
                taken = datetime.fromisoformat(summary["time"]) if summary.get("time") else now
                yield Rates(stream, summary["patient"], taken, vitals["pulse_rate"], vitals["respiration_rate"])
            else:
                yield Rates(stream, summary["patient"], now)

    def _wants(self, summary: dict[str, Any]) -> bool:
        if summary["state"] == "ended":
            return False
        if summary.get("replay"):
            return summary["stream"] in self._patterns
        return not self._patterns or any(fnmatchcase(summary["stream"], pattern) for pattern in self._patterns)


@dataclass(frozen=True, slots=True)
class Receiver:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    ack_timeout: float = 10.0


class Courier:
    """Delivers messages in order, each until it is acknowledged. A retry keeps its control id."""

    def __init__(self, receiver: Receiver, tell: Tell) -> None:
        self.waiting: deque[tuple[str, str, str]] = deque(maxlen=MOST_WAITING)  # stream, control id, message
        self._receiver, self._tell = receiver, tell
        self._work = asyncio.Event()
        self._failures = 0
        self._overflowing = False

    def put(self, rates: Rates, now: datetime) -> None:
        if (full := len(self.waiting) == MOST_WAITING) and not self._overflowing:
            self._tell(f"{MOST_WAITING:,} messages are waiting; the oldest are being dropped.")
        self._overflowing, control_id = full, new_control_id()
        self.waiting.append((rates.stream, control_id, report(rates, control_id, now)))
        self._work.set()

    async def run(self) -> None:
        where = f"{self._receiver.host}:{self._receiver.port}"
        while True:
            await self._next()
            try:
                await self._converse()
            except ssl.SSLCertVerificationError as fault:
                mend = "name its authority with --tls-ca"
                raise ClientError("unreachable", f"{where} is not trusted ({fault.verify_message}); {mend}") from None
            except (OSError, EOFError) as fault:
                if not self._failures:
                    self._tell(f"No acknowledgement from {where} ({str(fault) or 'timed out'}); trying again.")
                await asyncio.sleep(min(FIRST_DELAY * 2 ** min(self._failures, 10), LONGEST_DELAY))
                self._failures += 1

    async def _next(self) -> tuple[str, str, str]:
        while not self.waiting:
            self._work.clear()
            await self._work.wait()
        return self.waiting[0]

    async def _converse(self) -> None:
        """One connection. It returns if the receiver closes one that has worked, as many do after a while."""
        receiver, frames, worked = self._receiver, mllp.Unwrapper(), False
        async with asyncio.timeout(receiver.ack_timeout):
            reader, writer = await asyncio.open_connection(receiver.host, receiver.port, ssl=receiver.tls)
        try:
            while True:
                stream, control_id, text = head = await self._next()
                for attempt in range(TRIES):
                    await asyncio.sleep(FIRST_DELAY * attempt)
                    async with asyncio.timeout(receiver.ack_timeout):
                        writer.write(mllp.wrap(text))
                        code = await _answer(reader, frames, control_id)
                    if code in ("AA", "CA"):
                        break
                else:
                    self._tell(f"The receiver answered {code!r:.6} {TRIES} times to {stream}'s message; it is dropped.")
                if self._failures:
                    self._tell("The receiver answers again.")
                self._failures, worked = 0, True
                if self.waiting[0] is head:
                    self.waiting.popleft()
        except (EOFError, ConnectionError):
            if not worked:
                raise
        finally:
            writer.transport.abort()


async def _answer(reader: asyncio.StreamReader, frames: mllp.Unwrapper, control_id: str) -> str:
    """MSA-1 of the acknowledgement of this message. Those of any other are passed over.

    A receiver that could not read a message cannot quote its id, so a refusal with none counts too.
    """
    while data := await reader.read(1 << 16):
        for text in frames.feed(data):
            try:
                segments = Message(text).segments()
            except Malformed:
                continue
            for segment in segments:
                unnamed = not segment[2] and segment[1] in ("AE", "AR", "CE", "CR")
                if segment.name == "MSA" and (segment[2] == control_id or unnamed):
                    return segment[1]
    raise EOFError("it closed the connection")


async def report_rates(
    urls: Sequence[str], token: str | None, rounds: Rounds, courier: Courier, interval: float, tell: Tell
) -> None:
    """For ever. The rounds keep to the clock, however long the receiver takes."""
    async with AsyncExitStack() as stack:
        nodes = [await stack.enter_async_context(Rest(url, token=token, timeout=5)) for url in urls]
        delivery, began, reached = asyncio.create_task(courier.run()), time.monotonic(), True
        stack.callback(delivery.cancel)
        while not delivery.done():
            summaries, why = await _look(nodes)
            if reached != (reached := summaries is not None):
                tell("The server answers again." if reached else f"Warning: {why}; sending blanks until it is back.")
            for rates in rounds.take(summaries, now := datetime.now(UTC)):
                courier.put(rates, now)
            await asyncio.wait([delivery], timeout=interval - (time.monotonic() - began) % interval)
        delivery.result()


async def _look(nodes: list[Rest]) -> tuple[list[dict[str, Any]] | None, str]:
    why = ""
    for node in nodes:
        try:
            return await node.streams(), ""
        except ClientError as fault:
            if fault.code not in PASSING_ERRORS | {"unreachable", "refused", "internal", "timeout"}:
                raise
            why = str(fault)
    return None, why

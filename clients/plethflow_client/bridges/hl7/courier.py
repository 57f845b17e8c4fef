"""Delivering reports to a hospital's system over MLLP, each until it is acknowledged."""

import asyncio
import math
import ssl
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from plethflow_client.bridges.events import Tell
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.message import Malformed, Message
from plethflow_client.bridges.hl7.writing import Rates, new_control_id, report
from plethflow_client.errors import ClientError

MOST_WAITING = 50_000  # messages: over four hours of 200 beds, at one a minute
TRIES = 3  # of a message that the receiver finds fault with
FIRST_DELAY, LONGEST_DELAY = 0.25, 10.0
TAKEN, LATER = ("AA", "CA"), ("AR", "CR", "CE")  # in MSA-1; those with C are enhanced mode's


@dataclass(frozen=True, slots=True)
class Receiver:
    """`max_age` is for how many seconds a message is kept while the receiver says to try later."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None
    ack_timeout: float = 10.0
    max_age: float = 4 * 3600.0


@dataclass(slots=True, eq=False)
class Letter:
    """`made` and `due` are on the steady clock."""

    rates: Rates
    control_id: str
    text: str
    made: float
    due: float = 0.0
    refusals: int = 0
    faults: int = 0

    @property
    def chart(self) -> tuple[str, str | None, bool]:
        return self.rates.stream, self.rates.patient, self.rates.replay


class Courier:
    """Each chart's messages go in order, and one that is refused holds up no other's. A retry keeps its control id."""

    def __init__(self, receiver: Receiver, tell: Tell) -> None:
        self.waiting: deque[Letter] = deque(maxlen=MOST_WAITING)
        self._receiver, self._tell = receiver, tell
        self._work = asyncio.Event()
        self._failures = 0
        self._overflowing = False

    def put(self, rates: Rates, now: datetime) -> None:
        if (full := len(self.waiting) == MOST_WAITING) and not self._overflowing:
            self._tell(f"{MOST_WAITING:,} messages are waiting; the oldest are being dropped.")
        self._overflowing, control_id = full, new_control_id()
        self.waiting.append(Letter(rates, control_id, report(rates, control_id, now), time.monotonic()))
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
                await asyncio.sleep(_delay(self._failures))
                self._failures += 1

    async def _next(self) -> Letter:
        while True:
            now, soonest, held = time.monotonic(), math.inf, set()
            for letter in self.waiting:
                if letter.chart not in held:
                    if letter.due <= now:
                        return letter
                    held.add(letter.chart)
                    soonest = min(soonest, letter.due)
            self._work.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(soonest - now if held else None):
                    await self._work.wait()

    async def _converse(self) -> None:
        """One connection. It returns if the receiver closes one that has worked, as many do after a while."""
        receiver, frames, worked = self._receiver, mllp.Unwrapper(), False
        async with asyncio.timeout(receiver.ack_timeout):
            reader, writer = await asyncio.open_connection(receiver.host, receiver.port, ssl=receiver.tls)
        try:
            while True:
                letter = await self._next()
                async with asyncio.timeout(receiver.ack_timeout):
                    writer.write(mllp.wrap(letter.text))
                    code = await _answer(reader, frames, letter.control_id)
                if self._failures:
                    self._tell("The receiver answers again.")
                self._failures, worked = 0, True
                if code in TAKEN or not self._keeps(letter, code):
                    with suppress(ValueError):  # newer ones have pushed it out meanwhile
                        self.waiting.remove(letter)
        except (EOFError, ConnectionError):
            if not worked:
                raise
        finally:
            writer.transport.abort()

    def _keeps(self, letter: Letter, code: str) -> bool:
        """Whether a refused message is tried again. A system in production refuses a replay's for ever."""
        now, max_age = time.monotonic(), self._receiver.max_age
        later = code in LATER and not letter.rates.replay
        letter.due = now + _delay(letter.refusals)
        letter.refusals, letter.faults = letter.refusals + 1, letter.faults + (not later)
        answered = f"The receiver answered {code!r:.6} to {letter.rates.stream}'s message"
        if letter.faults >= TRIES or (later and now - letter.made >= max_age):
            self._tell(
                f"{answered}; it is dropped, {f'being over {max_age:g} s old' if later else f'after {TRIES} tries'}."
            )
            return False
        if later and letter.refusals == TRIES:
            self._tell(f"{answered}; it is kept, and tried until it is {max_age:g} s old.")
        return True


def _delay(failures: int) -> float:
    return min(FIRST_DELAY * 2.0 ** min(failures, 10), LONGEST_DELAY)


async def _answer(reader: asyncio.StreamReader, frames: mllp.Unwrapper, control_id: str) -> str:
    """MSA-1 of the acknowledgement of this message. Those of any other are passed over.

    A receiver that could not read a message cannot quote its id, so a refusal with none counts too.
    """
    while data := await reader.read(1 << 16):
        for text in frames.feed(data):
            try:
                segments = Message(text).segments
            except Malformed:
                continue
            for segment in segments:
                unnamed = not segment[2] and segment[1] in ("AE", "AR", "CE", "CR")
                if segment.name == "MSA" and (segment[2] == control_id or unnamed):
                    return segment[1]
    raise EOFError("it closed the connection")

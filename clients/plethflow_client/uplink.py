"""A device's side of the protocol, over a link that may drop at any moment. `Device` and the bridges stand on it."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from plethflow_client.address import stream_path
from plethflow_client.errors import ClientError
from plethflow_client.link import FAULTS, Link, warning
from plethflow_client.messages import EndReason, Problem
from plethflow_client.outbox import Outbox

MOST_UNACKNOWLEDGED = 2_000_000  # samples: over four hours at 125 Hz
MOST_IN_A_MESSAGE = 200  # 10 s at the slowest rate; and on a link that keeps dropping, a small message gets through
PARTING_SECONDS = 2.0
GHOST_SECONDS = 60.0  # a server may take this long to notice that a socket is dead
BUSY_PAUSE = 1.0
BACKLOG_SECONDS = 1.0  # samples newer than this are timed by the server, whose clock is likelier to be right


def _text(message: Mapping[str, Any]) -> str:
    given = {name: value for name, value in message.items() if value is not None}
    return orjson.dumps(given, option=orjson.OPT_SERIALIZE_NUMPY).decode()


class Uplink:
    """Takes samples at any time, even before `run`, which returns once the server has them all and the end.

    `settings` are the fields of `start`. `hints` overrule them, unless the server refuses those, as an older one does.
    `progress` is set whenever the server has said something.
    """

    def __init__(
        self,
        link: Link,
        stream: str,
        settings: Mapping[str, Any],
        start_time: datetime | None,
        on_warning: Callable[[Problem], None],
        busy_timeout: float,
        hints: Mapping[str, Any] | None = None,
    ) -> None:
        self.episode: str | None = None
        self.lag_samples = 0
        self.outbox, self.progress = Outbox(), asyncio.Event()
        self.ending = False
        self._link, self._path, self._settings = link, f"{stream_path(stream)}/ingest", settings
        self._hints = dict(hints or {})
        self._rate: float = settings["sample_rate"]
        self._start_time = start_time.timestamp() if start_time else None
        self._on_warning, self._busy_timeout = on_warning, busy_timeout
        self._readings: deque[tuple[int, dict[str, float | None]]] = deque()  # by position in the outbox
        self._readings_sent = 0
        self._reason: EndReason | None = None
        self._resumable = False
        self._loss: str | None = None  # what the server has lost of the episode, for which we are leaving it
        self._newest_at = 0.0  # when the last samples were given
        self._busy_since: float | None = None
        self._unanswered_at = -math.inf  # when a `start` last may have begun an episode that we never heard of
        self._work = asyncio.Event()

    def add(self, samples: NDArray[np.float64]) -> None:
        self.outbox.add(samples)
        self._newest_at = time.time()
        self._work.set()

    def add_readings(self, spo2: float | None, pulse_rate: float | None) -> None:
        if self._readings and self._readings[-1][0] == self.outbox.end:
            self._readings.pop()
            self._readings_sent = min(self._readings_sent, len(self._readings))
        self._readings.append((self.outbox.end, {"spo2": spo2, "pulse_rate": pulse_rate}))
        self._work.set()

    def end(self, reason: EndReason | None = None) -> None:
        if not self.ending:
            self.ending, self._reason = True, reason
            self._work.set()

    async def run(self) -> None:
        try:
            while self._resumable or not self.ending or len(self.outbox) or self.episode is None:
                try:
                    await self._converse(await self._link.open(self._path))
                    await self._link.close()
                except FAULTS as fault:
                    if not await self._wait_out(fault):
                        self._tell(self._link.lose(fault))
            if self._loss:
                self._tell(warning("log_lost", self._loss))
        finally:
            self._link.drop()
            self.progress.set()

    async def _wait_out(self, fault: Exception) -> bool:
        """Pause if the stream is busy, as it is for a while after a device has lost its power."""
        if not isinstance(fault, ClientError) or fault.code != "stream_busy" or self._busy_timeout <= 0:
            return False
        if self._busy_since is None:
            self._busy_since = time.monotonic()
            news = f"another device is connected to this stream; waiting up to {self._busy_timeout:g} s for it to go"
            self._tell(warning("stream_busy", news))
        if (left := self._busy_since + self._busy_timeout - time.monotonic()) <= 0:
            return False
        self._link.drop()
        await asyncio.sleep(min(BUSY_PAUSE, left))
        return True

    async def _converse(self, socket: ClientConnection) -> None:
        """One connection. It returns when the episode is over, whoever ended it."""
        earlier_doubt = self._unanswered_at
        if not self._resumable:
            self._unanswered_at = time.monotonic()
        await socket.send(self._start_message())
        writer = None
        try:
            while True:
                message = await self._link.receive()
                match message["type"], message.get("code"):
                    case "ready", _ if self._finds_loss(message["next_index"]):
                        await socket.send(self._end_message(last=not len(self.outbox)))
                    case "ready", _:
                        self._begin(message)
                        writer = asyncio.create_task(self._write(socket))
                    case "ack", _:
                        self._acknowledge(message["next_index"])
                    case "warning", code:
                        self._tell(warning(str(code), message["message"]))
                    case ("ended", _) | ("error", "unknown_episode"):
                        self._acknowledge(message.get("next_index", 0))
                        self._resumable = False
                        return
                    case "error", "invalid_message" if self._hints and writer is None and not self._resumable:
                        names = " and ".join(self._hints)
                        news = f"going on without {names}, since the server refused: {message['message']}"
                        self._tell(warning("setting_refused", news))
                        self._hints, self._unanswered_at = {}, earlier_doubt
                        return
                    case "error", code:
                        self._unanswered_at = earlier_doubt
                        ours = code == "stream_busy" and time.monotonic() - earlier_doubt < GHOST_SECONDS
                        raise ClientError("unavailable" if ours else str(code), message["message"])
                self.progress.set()
        finally:
            if writer is not None:
                writer.cancel()

    def _start_message(self) -> str:
        start = {"type": "start", **self._settings, **self._hints}
        if self._resumable or start.get("age") == "any":  # needless then, and release 0.1 refuses the field
            start.pop("age", None)
        if self._resumable:
            start["episode"] = self.episode
        elif self._start_time is not None:
            start["start_time"] = self._start_time + self.outbox.acknowledged / self._rate
        elif len(self.outbox) and not start.get("replay"):
            oldest_at = self._newest_at - len(self.outbox) / self._rate
            if time.time() - oldest_at > BACKLOG_SECONDS:
                start["start_time"] = oldest_at
        return _text(start)

    def _end_message(self, last: bool = True) -> str:
        return _text({"type": "end", "reason": self._reason if last else None})

    def _finds_loss(self, next_index: int) -> bool:
        """Whether the server lacks samples that it acknowledged. We no longer have them either."""
        had = self.outbox.acknowledged - self.outbox.origin
        if not self._resumable or next_index >= had:
            return False
        seconds = (had - next_index) / self._rate
        self._loss = f"the server lost samples {next_index} to {had - 1} ({seconds:.1f} s) of episode {self.episode}"
        return True

    def _begin(self, ready: dict[str, Any]) -> None:
        outbox, replaced = self.outbox, self.episode is not None and not self._resumable
        if not self._resumable:
            outbox.origin = outbox.acknowledged
        self._acknowledge(ready["next_index"])
        outbox.rewind()
        self.episode, self.lag_samples = ready["episode"], ready["lag_samples"]
        self._resumable, self._unanswered_at, self._busy_since, self._readings_sent = True, -math.inf, None, 0
        self._tell(self._link.confirm())
        cause, self._loss = self._loss or "the server no longer had the episode", None
        if replaced:
            self._tell(
                warning("new_episode", f"{cause}; {self.episode} begins at sample {outbox.origin} of those given")
            )

    def _acknowledge(self, next_index: int) -> None:
        self.outbox.acknowledge(next_index)
        while self._readings and self._readings[0][0] < self.outbox.acknowledged:
            self._readings.popleft()
            self._readings_sent = max(0, self._readings_sent - 1)

    async def _write(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):  # the reader finds out why
            while (message := self._next_message()) or not self.ending:
                if message:
                    await socket.send(message)
                    await asyncio.sleep(0)
                else:
                    self._work.clear()
                    await self._work.wait()
            await socket.send(self._end_message())

    def _next_message(self) -> str | bytes | None:
        """Readings go before the samples that pass them, so that an `ack` covers them too."""
        outbox = self.outbox
        if self._readings_sent < len(self._readings):
            position, numbers = self._readings[self._readings_sent]
            if position < outbox.sent + MOST_IN_A_MESSAGE:
                self._readings_sent += 1
                return _text({"type": "readings", "index": position - outbox.origin, **numbers})
        return outbox.take_message(MOST_IN_A_MESSAGE) if outbox.sent < outbox.end else None

    def _tell(self, problem: Problem | None) -> None:
        if problem is not None:
            self._on_warning(problem)

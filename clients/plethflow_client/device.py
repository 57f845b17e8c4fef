"""A device's side of an episode, over a link that may drop at any moment."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Self

import numpy as np
import orjson
from numpy.typing import ArrayLike
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from plethflow_client.address import stream_path
from plethflow_client.errors import ClientError
from plethflow_client.link import FAULTS, Link, warning
from plethflow_client.messages import Notice
from plethflow_client.outbox import Outbox

MOST_UNACKNOWLEDGED = 2_000_000  # samples: over four hours at 125 Hz
MOST_IN_A_MESSAGE = 200  # 10 s at the slowest rate; and on a link that keeps dropping, a small message gets through
PARTING_SECONDS = 2.0
GHOST_SECONDS = 60.0  # a server may take this long to notice that a socket is dead


def _log(notice: Notice) -> None:
    logging.getLogger("plethflow_client").warning("%s: %s", notice["code"], notice["message"])


class Device:
    """Sends one patient's samples. Entering it begins an episode, and leaving it ends the episode.

    It keeps what is unacknowledged, reconnects and resumes. If the server has forgotten the episode, it begins another
    with the samples that it still holds, and `on_warning` gets `new_episode`. `first_index` then says how many of the
    samples given came before this episode's index 0.
    """

    def __init__(
        self,
        url: str | Sequence[str],
        stream: str,
        *,
        sample_rate: float,
        lag: float = 2.0,
        method: str = "kalman",
        motion: bool = False,
        denoise: bool = False,
        patient: str | None = None,
        start_time: datetime | None = None,
        token: str | None = None,
        on_warning: Callable[[Notice], None] = _log,
        connect_timeout: float = 5.0,
        reconnect_timeout: float = math.inf,
    ) -> None:
        self.episode: str | None = None
        self.lag_samples = 0
        self._path = f"{stream_path(stream)}/ingest"
        self._rate, self._start_time = float(sample_rate), start_time.timestamp() if start_time else None
        self._settings = {"lag": lag, "method": method, "motion": motion, "denoise": denoise, "patient": patient}
        self._link, self._outbox = Link(url, token, connect_timeout, reconnect_timeout), Outbox()
        self._on_warning = on_warning
        self._resumable = self._ending = False
        self._unanswered_at = -math.inf  # when a `start` last may have begun an episode that we never heard of
        self._work, self._progress = asyncio.Event(), asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    @property
    def first_index(self) -> int:
        return self._outbox.origin

    @property
    def unacknowledged(self) -> int:
        """How many samples the server is not yet known to have."""
        return len(self._outbox)

    async def __aenter__(self) -> Self:
        if self._task is not None:
            raise RuntimeError("a Device serves one patient; make another")
        self._task = asyncio.create_task(self._run())
        self._task.add_done_callback(lambda _: self._progress.set())
        try:
            await self._until(lambda: self.episode is not None)
        except BaseException:
            self._task.cancel()
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Wait until the server has everything. After an exception, wait only briefly."""
        assert self._task is not None
        self._ending = True
        self._work.set()
        if kind is None:
            await self._task
        else:
            with suppress(TimeoutError, ClientError):
                await asyncio.wait_for(self._task, PARTING_SECONDS)

    async def send(self, values: ArrayLike) -> None:
        """Hand over any number of samples; NaN or None is a missing one. Waits only if hours of them are held."""
        samples = np.array(values, dtype=np.float64, ndmin=1)
        if isinstance(values, np.ma.MaskedArray):
            samples[np.ma.getmaskarray(values)] = np.nan
        if samples.ndim != 1:
            raise ValueError(f"values must be one row of samples, not an array of shape {samples.shape}")
        if self._task is None or self._ending:
            raise RuntimeError("send samples inside the Device's `with` block")
        await self._until(lambda: len(self._outbox) < MOST_UNACKNOWLEDGED)
        self._outbox.add(samples)
        self._work.set()
        await asyncio.sleep(0)  # so that a caller's tight loop lets the link work

    async def _until(self, condition: Callable[[], bool]) -> None:
        assert self._task is not None
        while not self._task.done():
            if condition():
                return
            self._progress.clear()
            await self._progress.wait()
        self._task.result()

    async def _run(self) -> None:
        try:
            while self._resumable or not self._ending or len(self._outbox):
                try:
                    await self._converse(await self._link.open(self._path))
                    await self._link.close()
                except FAULTS as fault:
                    self._tell(self._link.lose(fault))
        finally:
            self._link.drop()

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
                    case "ready", _:
                        self._begin(message)
                        writer = asyncio.create_task(self._write(socket))
                    case "ack", _:
                        self._outbox.acknowledge(message["next_index"])
                    case "warning", code:
                        self._tell(warning(str(code), message["message"]))
                    case ("ended", _) | ("error", "unknown_episode"):
                        self._outbox.acknowledge(message.get("next_index", 0))
                        self._resumable = False
                        return
                    case "error", code:
                        self._unanswered_at = earlier_doubt
                        ours = code == "stream_busy" and time.monotonic() - earlier_doubt < GHOST_SECONDS
                        raise ClientError("unavailable" if ours else str(code), message["message"])
                self._progress.set()
        finally:
            if writer is not None:
                writer.cancel()

    def _start_message(self) -> str:
        start: dict[str, Any] = {"type": "start", "sample_rate": self._rate, **self._settings}
        if self._resumable:
            start["episode"] = self.episode
        elif self._start_time is not None:
            start["start_time"] = self._start_time + self._outbox.acknowledged / self._rate
        elif len(self._outbox):
            start["start_time"] = time.time() - len(self._outbox) / self._rate
        given = {name: value for name, value in start.items() if value is not None}
        return orjson.dumps(given, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def _begin(self, ready: dict[str, Any]) -> None:
        outbox, replaced = self._outbox, self.episode is not None and not self._resumable
        if not self._resumable:
            outbox.origin = outbox.acknowledged
        outbox.acknowledge(ready["next_index"])
        outbox.rewind()
        self.episode, self.lag_samples = ready["episode"], ready["lag_samples"]
        self._resumable, self._unanswered_at = True, -math.inf
        self._tell(self._link.confirm())
        if replaced:
            news = (
                f"the server no longer had the episode; {self.episode} begins at sample {outbox.origin} of those given"
            )
            self._tell(warning("new_episode", news))

    async def _write(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):  # the reader finds out why
            while self._outbox.sent < self._outbox.end or not self._ending:
                if self._outbox.sent < self._outbox.end:
                    await socket.send(self._outbox.take_message(MOST_IN_A_MESSAGE))
                    await asyncio.sleep(0)
                else:
                    self._work.clear()
                    await self._work.wait()
            await socket.send('{"type":"end"}')

    def _tell(self, notice: Notice | None) -> None:
        if notice is not None:
            self._on_warning(notice)

"""Following a stream over a link that may drop at any moment."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Self
from urllib.parse import urlencode

import numpy as np

from plethflow_client.address import stream_path
from plethflow_client.errors import ClientError
from plethflow_client.link import FAULTS, Link, warning
from plethflow_client.messages import Problem

DOUBLES = frozenset({"input", "residual"})  # the signals that the binary encoding would round


class Subscriber:
    """Yields a stream's messages as dicts, with an array for each signal, from one episode to the next.

    After a lost link it goes on from where it was, so every index comes once or is reported `lost`. Meanwhile it
    yields the warnings `link_lost` and `link_restored`. `start` replays from that index, as far as the history allows.
    """

    def __init__(
        self,
        url: str | Sequence[str],
        stream: str,
        *,
        signals: Sequence[str] = ("pulse", "respiration"),
        start: int | None = None,
        token: str | None = None,
        connect_timeout: float = 5.0,
        reconnect_timeout: float = math.inf,
    ) -> None:
        self.episode: str | None = None
        self._path = f"{stream_path(stream)}/output"
        self._signals = [name.strip() for name in (signals.split(",") if isinstance(signals, str) else signals)]
        self._link = Link(url, token, connect_timeout, reconnect_timeout)
        self._wanted: tuple[str | None, int | None] = None, start  # the episode and the index that come next
        self._state: str | None = None
        self._ready: deque[dict[str, Any]] = deque()

    async def __aenter__(self) -> Self:
        """Returns once subscribed, so that nothing sent afterwards is missed."""
        try:
            self._ready.appendleft(await anext(self))
        except BaseException:
            self._link.drop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._link.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> dict[str, Any]:
        """Safe to cancel, as with a timeout: no message is lost."""
        while not self._ready:
            try:
                if self._link.socket is None:
                    await self._link.open(f"{self._path}?{self._query()}")
                self._take(await self._link.receive())
            except FAULTS as fault:
                self._tell(self._link.lose(fault))
        return self._ready.popleft()

    def _query(self) -> str:
        episode, index = self._wanted
        encoding = "binary" if DOUBLES.isdisjoint(self._signals) else "json"
        query = {"signals": ",".join(self._signals), "encoding": encoding, "episode": episode, "from": index}
        return urlencode({name: value for name, value in query.items() if value is not None})

    def _take(self, message: dict[str, Any]) -> None:
        if message["type"] == "error":
            raise ClientError(message["code"], message["message"])
        self._tell(self._link.confirm())
        match message["type"]:
            case "episode" if message["episode"] == self.episode:
                return
            case "episode" if self._wanted[0] not in (None, message["episode"]) and message["index"] > 0:
                # It began while the link was down, and the server offers its live edge. Ask for all of it.
                if self._state != "ended":
                    self._tell(warning("unknown_episode", "the episode is gone, and its last output may be missing"))
                self._wanted = message["episode"], 0
                self._link.drop()
                return
            case "episode":
                self.episode, self._state = message["episode"], None
                self._wanted = self.episode, message["index"]
            case "state" if message["state"] == self._state:
                return
            case "state":
                self._state = message["state"]
                if self._state == "waiting":
                    self._wanted = None, 0
            case "output" | "lost":
                self._wanted = self.episode, message["index"] + message["count"]
                for name in message.keys() & self._signals:
                    message[name] = np.array(message[name], np.float64 if name in DOUBLES else np.float32)
        self._ready.append(message)

    def _tell(self, problem: Problem | None) -> None:
        if problem is not None:
            self._ready.append(dict(problem))

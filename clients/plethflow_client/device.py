"""One patient's samples, on their way to a server."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from plethflow_client.errors import ClientError
from plethflow_client.link import Link
from plethflow_client.messages import HIGHEST_READINGS, EndReason, Problem
from plethflow_client.uplink import MOST_UNACKNOWLEDGED, PARTING_SECONDS, Uplink


def _log(problem: Problem) -> None:
    logging.getLogger("plethflow_client").warning("%s: %s", problem["code"], problem["message"])


def _reading(name: str, value: float | None) -> float | None:
    if value is None or math.isnan(value):
        return None
    if not 0 <= value <= HIGHEST_READINGS[name]:
        raise ValueError(f"{name} must be from 0 to {HIGHEST_READINGS[name]}, or None if there is none, not {value}")
    return float(value)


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
        age: str = "any",
        patient: str | None = None,
        start_time: datetime | None = None,
        replay: bool = False,
        token: str | None = None,
        on_warning: Callable[[Problem], None] = _log,
        connect_timeout: float = 5.0,
        reconnect_timeout: float = math.inf,
        busy_timeout: float = 0.0,
    ) -> None:
        settings = {
            "sample_rate": float(sample_rate),
            "lag": lag,
            "method": method,
            "motion": motion,
            "denoise": denoise,
            "age": age,
        }
        settings |= {"patient": patient, "replay": replay or None}
        link = Link(url, token, connect_timeout, reconnect_timeout)
        self._uplink = Uplink(link, stream, settings, start_time, on_warning, busy_timeout)
        self._task: asyncio.Task[None] | None = None

    @property
    def episode(self) -> str | None:
        return self._uplink.episode

    @property
    def lag_samples(self) -> int:
        return self._uplink.lag_samples

    @property
    def first_index(self) -> int:
        return self._uplink.outbox.origin

    @property
    def unacknowledged(self) -> int:
        """How many samples the server is not yet known to have."""
        return len(self._uplink.outbox)

    async def __aenter__(self) -> Self:
        if self._task is not None:
            raise RuntimeError("a Device serves one patient; make another")
        self._task = asyncio.create_task(self._uplink.run())
        try:
            await self._until(lambda: self.episode is not None)
        except BaseException:
            self._task.cancel()
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Wait until the server has everything. After an exception, wait only briefly.

        An error, unlike Ctrl-C or a cancellation, is nobody's plan, and so ends the episode with `source_lost`.
        """
        assert self._task is not None
        self._uplink.end("source_lost" if kind and issubclass(kind, Exception) else None)
        if kind is None:
            await self._task
        elif not self._task.cancelled():
            with suppress(TimeoutError, ClientError):
                await asyncio.wait_for(self._task, PARTING_SECONDS)

    async def send(self, values: ArrayLike) -> None:
        """Hand over any number of samples; NaN or None is a missing one. Waits only if hours of them are held."""
        samples = np.array(values, dtype=np.float64, ndmin=1)
        if isinstance(values, np.ma.MaskedArray):
            samples[np.ma.getmaskarray(values)] = np.nan
        if samples.ndim != 1:
            raise ValueError(f"values must be one row of samples, not an array of shape {samples.shape}")
        await self._room()
        self._uplink.add(samples)
        await asyncio.sleep(0)  # so that a caller's tight loop lets the link work

    async def send_readings(self, *, spo2: float | None = None, pulse_rate: float | None = None) -> None:
        """Hand over the device's own numbers, as of the samples given so far. None or NaN is a blank."""
        numbers = _reading("spo2", spo2), _reading("pulse_rate", pulse_rate)
        await self._room()
        self._uplink.add_readings(*numbers)

    async def end(self, reason: EndReason | None = None) -> None:
        """End the episode now, as leaving the block would. "source_lost" tells the ward that this was not planned."""
        if reason not in (None, *get_args(EndReason)):
            raise ValueError(f'reason must be "source_lost" or None, not {reason!r:.40}')
        if self._task is None:
            raise RuntimeError("end the episode inside the Device's `with` block")
        self._uplink.end(reason)
        await self._task

    async def _room(self) -> None:
        if self._task is None or self._uplink.ending:
            raise RuntimeError("send samples inside the Device's `with` block, before its end")
        await self._until(lambda: self.unacknowledged < MOST_UNACKNOWLEDGED)

    async def _until(self, condition: Callable[[], bool]) -> None:
        assert self._task is not None
        while not self._task.done():
            if condition():
                return
            self._uplink.progress.clear()
            await self._uplink.progress.wait()
        self._task.result()

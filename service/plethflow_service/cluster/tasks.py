"""Work that a node begins and does not wait for."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import logger


class Tasks:
    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[None]] = set()

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        async def guarded() -> None:
            try:
                await work
            except Refusal:
                pass  # the broker has gone; the next tick tries again
            except Exception:
                logger.exception("cluster_task_failed")

        self._tasks.add(task := asyncio.create_task(guarded()))
        task.add_done_callback(self._tasks.discard)

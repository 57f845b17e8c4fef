"""Sending a file as its process writes it. A slow caller slows the process, so little is ever held."""

import asyncio
import logging
import pickle
from asyncio.subprocess import PIPE, Process
from collections.abc import Mapping
from contextlib import suppress

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from plethflow_service.exports.recorded.job import Job
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import log
from plethflow_service.workers.pool import start_process

AT_ONCE, WAITING = 4, 32
CHUNK = 1 << 16
PATIENCE = 120.0  # seconds for a caller to take a chunk
_PROGRAM = "from plethflow_service.exports.recorded.process import main; main()"


class Exports:
    def __init__(self) -> None:
        self._turn, self._count = asyncio.Semaphore(AT_ONCE), 0

    async def send(self, job: Job, headers: list[tuple[bytes, bytes]], send: Send) -> None:
        if self._count >= AT_ONCE + WAITING:
            raise Refusal("at_capacity", "the server has all the exports it allows; try again shortly", 429)
        self._count += 1
        try:
            async with self._turn:
                process = await start_process(_PROGRAM, stderr=PIPE)
                try:
                    await self._relay(process, job, headers, send)
                finally:
                    with suppress(ProcessLookupError):
                        process.kill()
        finally:
            self._count -= 1

    async def _relay(self, process: Process, job: Job, headers: list[tuple[bytes, bytes]], send: Send) -> None:
        """A file that cannot be finished is cut off with no last chunk, which a client takes for the failure it is."""
        assert process.stdin is not None and process.stdout is not None and process.stderr is not None
        process.stdin.write(pickle.dumps(job))
        process.stdin.close()
        if begun := bool(chunk := await process.stdout.read(CHUNK)):
            await send({"type": "http.response.start", "status": 200, "headers": headers})
        while chunk:
            async with asyncio.timeout(PATIENCE):
                await send({"type": "http.response.body", "body": chunk, "more_body": True})
            await asyncio.sleep(0)
            chunk = await process.stdout.read(CHUNK)
        words = (await process.stderr.read()).decode(errors="replace")
        if await process.wait() == 0:
            await send({"type": "http.response.body"})
            return
        log("export_failed", logging.ERROR, episode=job.info.id, traceback=words)
        if not begun:
            raise Refusal("unavailable", "the export failed; the server's log has the details", 503)


class Exported(Response):
    """A response whose body a process writes. The process is ended if the caller goes."""

    def __init__(self, exports: Exports, job: Job, media_type: str, headers: Mapping[str, str]) -> None:
        super().__init__(media_type=media_type, headers=headers)
        del self.headers["content-length"]
        self._exports, self._job = exports, job

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def gone() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        tasks = asyncio.create_task(self._exports.send(self._job, self.raw_headers, send)), asyncio.create_task(gone())
        try:
            for done in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                with suppress(TimeoutError):
                    done.result()
        finally:
            for task in tasks:
                task.cancel()

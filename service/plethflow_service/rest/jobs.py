"""Admitting REST work: a bounded body, a bounded queue, and no work for a caller that has gone."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from plethflow_service.connections.bodies import allow_large_body, seconds_for
from plethflow_service.protocol.refusal import Refusal, short_of_memory
from plethflow_service.runtime.config import MIB, Config
from plethflow_service.runtime.memory import FOR_BODIES, Memory
from plethflow_service.runtime.telemetry import log
from plethflow_service.workers.pool import Pool
from plethflow_service.workers.worker import OUT_OF_MEMORY, Answer


def _busy(setting: str) -> Refusal:
    return Refusal("at_capacity", f"the server has all the REST work it allows ({setting}); try again shortly", 429)


class Jobs:
    def __init__(self, config: Config, memory: Memory) -> None:
        self.config, self._memory = config, memory
        self.pool = Pool(config.workers)
        self.count = 0
        self.held = 0  # bytes of bodies and answers

    async def serve(self, request: Request, send: Send, job: Callable[..., Answer], arguments: tuple[Any, ...]) -> None:
        room = FOR_BODIES * self._memory.spare()
        allow_large_body(request, self.config.max_body_mib)
        if int(request.headers.get("content-length", 0)) > room:
            raise Refusal(*OUT_OF_MEMORY.args)
        if self.count >= self.config.max_jobs:
            raise _busy("--max-jobs")
        self.count += 1
        share = _Share(self)
        try:
            body = await self._read(request, share, room)
            answer, content = await self._compute(request, job, body, arguments)
            share.resize(sum(map(len, content)))
            await self._write(send, answer, content)
        except ClientDisconnect:
            pass
        finally:
            self.count -= 1
            share.resize(0)

    async def _read(self, request: Request, share: "_Share", room: float) -> deque[bytes]:
        body: deque[bytes] = deque()
        async for chunk in request.stream():
            share.resize(share.size + len(chunk))
            if share.size > room:
                raise Refusal(*OUT_OF_MEMORY.args)
            if share.size > MIB and self.held > 2 * self.config.max_body_mib * MIB:
                raise _busy("twice --max-body-mib in all")
            if share.size > MIB and self.held > room:
                raise short_of_memory()
            body.append(chunk)
        return body

    async def _compute(
        self, request: Request, job: Callable[..., Answer], body: deque[bytes], arguments: tuple[Any, ...]
    ) -> tuple[Answer, deque[bytes]]:
        work = asyncio.create_task(self.pool.run(job, body, arguments, self.config.job_timeout))
        gone = asyncio.ensure_future(request.receive())
        try:
            await asyncio.wait((work, gone), return_when=asyncio.FIRST_COMPLETED)
            if not work.done():
                raise ClientDisconnect
            return work.result()
        except Refusal as refusal:
            if refusal.code != "internal":
                raise
            log("job_failed", logging.ERROR, traceback=refusal.message)
            raise Refusal("internal", "the server failed on this input; its log has the details", 500) from None
        finally:
            work.cancel()
            gone.cancel()

    @staticmethod
    async def _write(send: Send, answer: Answer, content: deque[bytes]) -> None:
        size = sum(map(len, content))
        headers = Response(headers={**answer.headers, "content-length": str(size)}, media_type=answer.media_type)
        try:
            async with asyncio.timeout(seconds_for(size)):
                await send({"type": "http.response.start", "status": 200, "headers": headers.raw_headers})
                while content:
                    await send({"type": "http.response.body", "body": content.popleft(), "more_body": True})
                    await asyncio.sleep(0)
                await send({"type": "http.response.body"})
        except TimeoutError:
            raise ClientDisconnect from None


@dataclass
class _Share:
    """One request's part of the bytes that are held."""

    jobs: Jobs
    size: int = 0

    def resize(self, size: int) -> None:
        self.jobs.held += size - self.size
        self.size = size


class Offloaded(Response):
    """A response that `job(body, *arguments)` makes in a worker process from the request's body.

    The job is a function at the top level of a module, and its arguments can be pickled. It returns an `Answer`, or
    raises `InputError` or `Refusal`.
    """

    def __init__(self, job: Callable[..., Answer], *arguments: Any) -> None:
        super().__init__()
        self.job, self.arguments = job, arguments

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await scope["app"].state.node.jobs.serve(Request(scope, receive), send, self.job, self.arguments)

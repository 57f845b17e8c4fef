"""The worker processes. Threads would not do: parsing or writing a large body holds the interpreter's lock."""

import asyncio
import logging
import os
import pickle
import subprocess
import sys
from asyncio.subprocess import PIPE, Process
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import log
from plethflow_service.workers.worker import LENGTHS, OUT_OF_MEMORY, Answer

CHUNK = 1 << 18
NICENESS = 10  # a tenth of a busy core; the lowest priority would starve a request for as long as the machine is busy
_PROGRAM = "from plethflow_service.workers.worker import main; main()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# A group of its own keeps Ctrl+C for the server. Windows sets the priority here too.
_APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS}


def _yield_to_live_streams(pid: int) -> None:
    """Give a worker the lesser claim on the processor, and on Linux make it the first to go if memory runs out."""
    with suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
        # Linux may share the processor out by session first, and the worker has one of its own.
        Path(f"/proc/{pid}/autogroup").write_text(str(NICENESS))


async def start_process(program: str, stderr: int | None = None) -> Process:
    """Run Python code in a process that gives way to live streams, with pipes to and from it."""
    # -P keeps the working folder off the import path.
    command, environment = (sys.executable, "-P", "-c", program), _ONE_THREAD | dict(os.environ)
    process = await asyncio.create_subprocess_exec(
        *command, stdin=PIPE, stdout=PIPE, stderr=stderr, env=environment, limit=CHUNK, **_APART
    )
    _yield_to_live_streams(process.pid)
    return process


class Pool:
    """Starts workers as they are needed, and ends one whose job is cancelled."""

    def __init__(self, size: int) -> None:
        self._turn = asyncio.Semaphore(size)
        self._idle: list[Process] = []
        self._all: set[Process] = set()

    async def run(
        self, job: Callable[..., Answer], body: deque[bytes], arguments: tuple[Any, ...], seconds: float
    ) -> tuple[Answer, deque[bytes]]:
        """The job's answer, with its content in pieces. `body` is used up."""
        async with self._turn:
            worker = await self._take()
            try:
                async with asyncio.timeout(seconds):
                    outcome, content = await self._exchange(worker, pickle.dumps((job, arguments)), body)
            except BaseException as fault:
                closing = worker not in self._all
                self._end(worker)
                if isinstance(fault, TimeoutError):
                    raise Refusal("too_large", f"the work took over {seconds:g} s; send less at a time", 413) from None
                if isinstance(fault, asyncio.IncompleteReadError | ConnectionError | RuntimeError):
                    if closing:
                        raise Refusal("shutting_down", "the server is stopping; send this again later", 503) from None
                    log("worker_died", logging.ERROR)
                    raise Refusal(*OUT_OF_MEMORY.args) from None
                raise
            self._idle.append(worker)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome, content

    async def close(self) -> None:
        workers = list(self._all)
        for worker in workers:
            self._end(worker)
        await asyncio.gather(*(worker.wait() for worker in workers))

    async def _take(self) -> Process:
        while self._idle:
            if (worker := self._idle.pop()).returncode is None:
                return worker
            self._all.discard(worker)
        self._all.add(worker := await start_process(_PROGRAM))
        return worker

    def _end(self, worker: Process) -> None:
        self._all.discard(worker)
        with suppress(ProcessLookupError):
            worker.kill()

    @staticmethod
    async def _exchange(worker: Process, head: bytes, body: deque[bytes]) -> tuple[Answer | Refusal, deque[bytes]]:
        assert worker.stdin is not None and worker.stdout is not None
        worker.stdin.write(LENGTHS.pack(len(head), sum(map(len, body))) + head)
        while body:
            worker.stdin.write(body.popleft())
            await worker.stdin.drain()
            await asyncio.sleep(0)
        head_size, size = LENGTHS.unpack(await worker.stdout.readexactly(LENGTHS.size))
        outcome = pickle.loads(await worker.stdout.readexactly(head_size))
        content = [await worker.stdout.readexactly(min(CHUNK, size - at)) for at in range(0, size, CHUNK)]
        return outcome, deque(content)

"""Having the kernels compiled before the event loop calls them."""

import asyncio
import itertools
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import get_args

from plethflow import Settings
from plethflow.serving import Method, is_prepared, prepare, watching_compiler
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.workers.pool import Pool
from plethflow_service.workers.worker import Answer

DEFAULTS = Settings(125)
OPTIONS = [
    Settings(125, method=method, motion=motion, denoise=denoise)
    for method, motion, denoise in itertools.product(get_args(Method), (False, True), (False, True))
]
PATIENCE = 3600.0  # seconds for a worker that has the least claim on a busy machine


class _NotCachedError(Exception):
    pass


async def prepared(settings: Settings) -> None:
    """Returns once a Separator with these settings would run at once."""
    if not is_prepared(settings):
        await _on_a_thread(partial(prepare, settings))


async def prepare_options() -> None:
    """Load every option. Compiling holds the interpreter's lock, so what is not cached is left to another process.

    If the cache does not keep what that compiles, the options wait for a device that needs them.
    """
    pool = Pool(1)
    try:
        for settings in OPTIONS:
            if not await _loaded(settings):
                with suppress(Refusal):
                    await pool.run(_fill_cache, deque(), (settings,), PATIENCE)
                if not await _loaded(settings):
                    return
    finally:
        await pool.close()


async def _loaded(settings: Settings) -> bool:
    with suppress(_NotCachedError):
        await _on_a_thread(partial(_load, settings))
        return True
    return False


def _fill_cache(_: bytes, settings: Settings) -> Answer:
    prepare(settings)
    return Answer(b"")


def _load(settings: Settings) -> None:
    loader = threading.current_thread()

    def decline(_: str) -> None:
        if threading.current_thread() is loader:
            raise _NotCachedError

    with watching_compiler(decline):
        prepare(settings)


async def _on_a_thread(work: Callable[[], None]) -> None:
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
        except Exception as fault:
            done.set_exception(fault)
        else:
            done.set_result(None)

    threading.Thread(target=run, name="compiler", daemon=True).start()  # a daemon: stopping need not wait
    await asyncio.wrap_future(done)

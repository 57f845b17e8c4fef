"""What a server waits for before it is ready, and where it compiles."""

import asyncio
import threading
from contextlib import suppress

import numba
import pytest

from plethflow.serving import prepare
from plethflow_service.runtime.config import Config
from plethflow_service.server.node import Node
from plethflow_service.workers import preparing
from tests.processes import PATIENCE
from tests.service.wire import Bed


async def test_a_starved_worker_and_the_options_do_not_keep_a_server_dark(monkeypatch):
    async def never(*_):
        await asyncio.Event().wait()

    monkeypatch.setattr("plethflow_service.workers.pool.Pool.run", never)
    monkeypatch.setattr("plethflow_service.server.node.prepare_options", never)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    node = Node(Config())
    running = asyncio.create_task(node.run(alone=True))
    await asyncio.wait_for(node.compiled.wait(), 600)
    assert node.why_not_ready() is None
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running


@pytest.mark.parametrize(("is_kept", "loaded"), [(True, [1, 1]), (False, [])], ids=["cached", "cache full"])
async def test_an_option_that_is_not_cached_is_compiled_by_another_process_alone(monkeypatch, is_kept, loaded):
    def stage():
        return 1

    async def run(_, job, body, arguments, seconds):
        steps.append(f"worker, after {len(kernel.signatures)} compiled here")
        if is_kept:
            kernel()

    stage.__module__ = "plethflow.live.stage"
    steps, kernel = [], numba.njit(stage)
    monkeypatch.setattr(preparing, "OPTIONS", preparing.OPTIONS[-2:])
    monkeypatch.setattr(preparing, "is_prepared", lambda _: False)
    monkeypatch.setattr(preparing, "prepare", lambda _: steps.append(kernel()))
    monkeypatch.setattr(preparing.Pool, "run", run)
    await preparing.prepare_options()
    assert steps == ["worker, after 0 compiled here", *loaded]


def test_a_device_that_needs_an_option_compiled_holds_up_no_other(start_server, monkeypatch, stream):
    url, compiling, compiled = start_server().url, threading.Event(), threading.Event()

    def slowly(settings):
        compiling.set()
        compiled.wait(PATIENCE)
        prepare(settings)

    monkeypatch.setattr(preparing, "is_prepared", lambda settings: settings.lag == 2)
    monkeypatch.setattr(preparing, "prepare", slowly)
    with Bed(stream, url) as first, Bed("other", url) as second:
        waiting = threading.Thread(target=first.start, kwargs={"lag": 3})
        waiting.start()
        assert compiling.wait(PATIENCE)
        assert second.start().end()
        assert waiting.is_alive()
        compiled.set()
        waiting.join()

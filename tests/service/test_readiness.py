"""What a server waits for before it is ready, and where it compiles."""

import asyncio
import threading
from contextlib import suppress

from plethflow.serving import prepare
from plethflow_service import preparing
from plethflow_service.config import Config
from plethflow_service.node import Node
from tests.service.wire import Bed


async def test_a_starved_worker_and_the_options_do_not_keep_a_server_dark(monkeypatch):
    async def never(*_):
        await asyncio.Event().wait()

    monkeypatch.setattr("plethflow_service.rest.pool.Pool.run", never)
    monkeypatch.setattr("plethflow_service.node.prepare_options", never)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    node = Node(Config())
    running = asyncio.create_task(node.run(alone=True))
    await asyncio.wait_for(node.compiled.wait(), 600)
    assert node.why_not_ready() is None
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running


def test_a_device_that_needs_an_option_compiled_holds_up_no_other(start_server, monkeypatch, stream):
    url, compiling, compiled = start_server().url, threading.Event(), threading.Event()

    def slowly(settings):
        compiling.set()
        compiled.wait(60)
        prepare(settings)

    monkeypatch.setattr(preparing, "is_prepared", lambda settings: settings.lag == 2)
    monkeypatch.setattr(preparing, "prepare", slowly)
    with Bed(stream, url) as first, Bed("other", url) as second:
        waiting = threading.Thread(target=first.start, kwargs={"lag": 3})
        waiting.start()
        assert compiling.wait(15)
        assert second.start().end()
        assert waiting.is_alive()
        compiled.set()
        waiting.join()

"""The client for code that is not async. Each object runs its async twin on a thread of its own.

The link is therefore kept up between calls, and `on_warning` is called on that thread.
"""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import plethflow_client

Inner = TypeVar("Inner", plethflow_client.Device, plethflow_client.Subscriber, plethflow_client.Rest)
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class _Blocking(Generic[Inner]):
    _twin: type[Inner]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._inner: Inner = self._twin(*arguments, **options)
        self._loop: asyncio.AbstractEventLoop | None = None

    def __enter__(self) -> Self:
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._serve, args=(self._loop,), name="plethflow_client", daemon=True)
        self._thread.start()
        try:
            self._wait(self._inner.__aenter__())
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, *fault: Any) -> None:
        try:
            self._wait(self._inner.__aexit__(*fault))
        finally:
            self._close()

    def _serve(self, loop: asyncio.AbstractEventLoop) -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(self._stop.wait())

    def _close(self) -> None:
        assert self._loop is not None
        self._loop.call_soon_threadsafe(self._stop.set)
        self._loop = None
        self._thread.join()

    def _wait(self, work: Coroutine[Any, Any, Value]) -> Value:
        if self._loop is None:
            work.close()
            raise RuntimeError(f"use the {type(self).__name__} inside a `with` block")
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # if Ctrl-C broke the wait


def _method(
    twin: Callable[Concatenate[Any, Arguments], Coroutine[Any, Any, Value]],
) -> Callable[Concatenate[_Blocking[Any], Arguments], Value]:
    def call(self: _Blocking[Any], /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        return self._wait(twin(self._inner, *arguments, **options))

    call.__doc__ = twin.__doc__
    return call


def _attribute(name: str) -> Any:
    return property(lambda self: getattr(self._inner, name))


class Device(_Blocking[plethflow_client.Device]):
    """As `plethflow_client.Device`."""

    _twin = plethflow_client.Device
    send = _method(plethflow_client.Device.send)
    send_readings = _method(plethflow_client.Device.send_readings)
    end = _method(plethflow_client.Device.end)
    episode = _attribute("episode")
    lag_samples = _attribute("lag_samples")
    first_index = _attribute("first_index")
    unacknowledged = _attribute("unacknowledged")


class Subscriber(_Blocking[plethflow_client.Subscriber]):
    """As `plethflow_client.Subscriber`."""

    _twin = plethflow_client.Subscriber
    __next__ = _method(plethflow_client.Subscriber.__anext__)
    episode = _attribute("episode")

    def __iter__(self) -> Self:
        return self


class Rest(_Blocking[plethflow_client.Rest]):
    """As `plethflow_client.Rest`."""

    _twin = plethflow_client.Rest
    separate = _method(plethflow_client.Rest.separate)
    separate_file = _method(plethflow_client.Rest.separate_file)
    analyse = _method(plethflow_client.Rest.analyse)
    streams = _method(plethflow_client.Rest.streams)
    stream = _method(plethflow_client.Rest.stream)
    fhir = _method(plethflow_client.Rest.fhir)
    beds = _method(plethflow_client.Rest.beds)
    set_bed = _method(plethflow_client.Rest.set_bed)
    remove_bed = _method(plethflow_client.Rest.remove_bed)
    notices = _method(plethflow_client.Rest.notices)
    acknowledge = _method(plethflow_client.Rest.acknowledge)
    episodes = _method(plethflow_client.Rest.episodes)
    episode = _method(plethflow_client.Rest.episode)
    output = _method(plethflow_client.Rest.output)
    trend = _method(plethflow_client.Rest.trend)
    summary = _method(plethflow_client.Rest.summary)
    report = _method(plethflow_client.Rest.report)
    export = _method(plethflow_client.Rest.export)
    mark = _method(plethflow_client.Rest.mark)
    erase = _method(plethflow_client.Rest.erase)

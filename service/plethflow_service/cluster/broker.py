"""The JetStream stream that holds the log, and whether it can be used."""

import asyncio
import base64
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import orjson
from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.js import JetStreamContext
from nats.js.api import RePublish, StreamConfig, StreamInfo
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from plethflow import InputError
from plethflow_service.cluster.connection import Connection
from plethflow_service.cluster.entry import MAX_BYTES
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import log

TIMEOUT = 2.0
PROBE_EVERY = 0.5
REPLICAS = 3
OLDEST_SERVER = (2, 11)  # the first to answer a direct get with a batch, which is how the log is read
NOT_CLUSTERED = 10074  # JetStream's code for asking a lone server for replicas
NOT_THERE = (10037, 10059)  # for no such message, and no such stream
NOT_ENABLED = (10039, 10076)  # and for being off, for the account or altogether

UNREACHABLE = "the message broker cannot be used, so nothing is acknowledged or passed on; this mends by itself"
NO_JETSTREAM = "the broker has JetStream off; start nats-server with --jetstream, and enable it for this account"


class Broker:
    def __init__(self, config: Config, on_change: Callable[[bool], None]) -> None:
        self.connection = Connection(config, self.report, lambda: self._set_usable(False))
        self.name = config.nats_stream
        self.usable = False
        self.writes_fail = False
        self._config, self._on_change = config, on_change
        self._last_fault = ""
        self._has_served = False
        self._unanswered_since: float | None = None

    @property
    def client(self) -> Client:
        return self.connection.client

    @property
    def jetstream(self) -> JetStreamContext:
        return self.client.jetstream(timeout=TIMEOUT)

    def subject(self, kind: str, name: str) -> str:
        return f"{self.name}.{kind}.{name}"

    async def watch(self) -> None:
        """Raises InputError for a broker that is unfit from the start. One that turns so later is waited out."""
        while True:
            try:
                if self.client.is_connected:
                    await self._probe()
                    self._set_usable(not self.writes_fail)
            except (NatsError, TimeoutError, InputError) as fault:
                if isinstance(fault, InputError) and not self._has_served:
                    raise
                self._set_usable(False)
                self.report(fault)
            await asyncio.sleep(PROBE_EVERY if self.usable else PROBE_EVERY / 5)

    async def close(self) -> None:
        self._on_change = lambda _: None
        await self.connection.close()

    @asynccontextmanager
    async def asking(self) -> AsyncIterator[None]:
        """Turns any trouble with the broker into a refusal."""
        try:
            if not self.usable:
                raise ConnectionError
            yield
        except (NatsError, OSError):
            raise Refusal("unavailable", f"{UNREACHABLE}, so try again shortly", 503) from None

    async def get(self, stream: str, **query: Any) -> tuple[int, bytes]:
        """One message's sequence number and data, or 0 if there is none. Answered by the leader, so never stale."""
        answer = await self.client.request(f"$JS.API.STREAM.MSG.GET.{stream}", orjson.dumps(query), TIMEOUT)
        fields = orjson.loads(answer.data)
        if (fault := fields.get("error")) is None:
            return fields["message"]["seq"], base64.b64decode(fields["message"].get("data", ""))
        if fault.get("err_code") in NOT_THERE:
            return 0, b""
        raise APIError(fault.get("code"), fault.get("description"), fault.get("err_code"))

    async def add_stream(self, wanted: StreamConfig) -> StreamInfo:
        try:
            return await self.jetstream.add_stream(wanted.evolve(num_replicas=REPLICAS))
        except APIError as fault:
            if fault.err_code != NOT_CLUSTERED:
                raise
        return await self.jetstream.add_stream(wanted)

    def _check_server(self) -> None:
        version, payload = self.client.connected_server_version, self.client.max_payload
        if (version.major, version.minor) < OLDEST_SERVER:
            found, needed = f"{version.major}.{version.minor}.{version.patch}", "{}.{}".format(*OLDEST_SERVER)
            raise InputError(f"the broker is NATS {found}, and a cluster needs {needed} or later; upgrade it")
        if payload < MAX_BYTES:
            raise InputError(f"the broker's max_payload is {payload} bytes; the log needs {MAX_BYTES}, its default")

    async def _probe(self) -> None:
        self._check_server()
        since, self._unanswered_since = self._unanswered_since or time.monotonic(), None
        try:
            await self._provide_stream()
        except APIError as fault:
            unanswered = isinstance(fault, ServiceUnavailableError) and fault.err_code is None
            if unanswered:  # for a moment, it may be stopping, or waiting for a route to a server with JetStream
                self._unanswered_since = since
            if fault.err_code in NOT_ENABLED or (unanswered and time.monotonic() - since > TIMEOUT):
                raise InputError(NO_JETSTREAM) from None
            raise

    async def _provide_stream(self) -> None:
        retention = self._config.nats_retention
        try:
            info = await self.jetstream.stream_info(self.name)
        except NotFoundError:
            wanted = StreamConfig(
                name=self.name,
                subjects=[self.subject("log", ">")],
                republish=RePublish(src=self.subject("log", ">"), dest=self.subject("live", ">")),
                max_age=retention,
                duplicate_window=1,
                allow_direct=True,
            )
            info = await self.add_stream(wanted)
        if info.cluster is not None and not info.cluster.leader:
            raise TimeoutError("the stream has no leader")
        if 0 < (info.config.max_msg_size or 0) < MAX_BYTES:
            raise InputError(f"the stream {self.name} has too small a max_msg_size; the log needs {MAX_BYTES} bytes")
        if not self.usable and info.config.max_age != retention:
            await self.jetstream.update_stream(info.config.evolve(max_age=retention))

    def report(self, fault: Exception) -> None:
        if (text := self.connection.scrub(f"{type(fault).__name__}: {fault}")) != self._last_fault:
            self._last_fault = text
            log("broker_fault", logging.WARNING, reason=text)

    def _set_usable(self, usable: bool) -> None:
        if usable != self.usable:
            self.usable, self._last_fault = usable, ""
            self._has_served = True
            log("broker_usable" if usable else "broker_unusable", logging.INFO if usable else logging.ERROR)
            self._on_change(usable)

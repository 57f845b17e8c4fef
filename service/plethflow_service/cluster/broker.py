"""The connection to NATS, the JetStream stream that holds the log, and whether both can be used."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.js.api import RePublish, StreamConfig
from nats.js.errors import APIError, NotFoundError

from plethflow import InputError
from plethflow_service.config import Config
from plethflow_service.refusal import Refusal
from plethflow_service.telemetry import log

TIMEOUT = 2.0
PROBE_EVERY = 0.5
REPLICAS = 3
NOT_CLUSTERED = 10074  # JetStream's code for asking a lone server for replicas

UNREACHABLE = "the message broker cannot be used, so nothing is acknowledged or passed on; this mends by itself"


def _tls(config: Config) -> ssl.SSLContext | None:
    if not (config.nats_ca or config.nats_cert):
        return None
    try:
        context = ssl.create_default_context(cafile=config.nats_ca)
        if config.nats_cert:
            context.load_cert_chain(config.nats_cert, config.nats_key)
    except OSError as fault:
        raise InputError(f"--nats-ca, --nats-cert and --nats-key must be PEM files that match: {fault}") from fault
    return context


class Broker:
    def __init__(self, config: Config, on_change: Callable[[bool], None]) -> None:
        self.client, self.name = Client(), config.nats_stream
        self.jetstream = self.client.jetstream(timeout=TIMEOUT)
        self.usable = False
        self.writes_fail = False
        self._config, self._on_change, self._tls = config, on_change, _tls(config)
        self._last_fault = ""

    def subject(self, kind: str, name: str) -> str:
        return f"{self.name}.{kind}.{name}"

    async def connect(self) -> None:
        """Returns once connected, however long that takes. From then on the client reconnects by itself."""
        config = self._config

        async def report(fault: Exception) -> None:
            self.report(fault)

        async def lost() -> None:
            self._set_usable(False)

        await self.client.connect(
            config.nats_urls,
            name="plethflow",
            error_cb=report,
            disconnected_cb=lost,
            max_reconnect_attempts=-1,
            reconnect_time_wait=0.25,  # type: ignore[arg-type]
            ping_interval=2,
            pending_size=0,  # a write made while disconnected fails at once, and its feed tries again
            tls=self._tls,
            user_credentials=str(config.nats_credentials) if config.nats_credentials else None,
            skip_subject_validation=True,
        )

    async def watch(self) -> None:
        while not self.client.is_closed:
            try:
                await self._provide_stream()
                self._set_usable(not self.writes_fail)
            except (NatsError, TimeoutError) as fault:
                self.report(fault)
                self._set_usable(False)
            await asyncio.sleep(PROBE_EVERY if self.usable else PROBE_EVERY / 5)

    async def close(self) -> None:
        self._on_change = lambda _: None
        with suppress(NatsError, OSError, AssertionError):
            await asyncio.wait_for(self.client.close(), 0.5)

    @asynccontextmanager
    async def asking(self) -> AsyncIterator[None]:
        """Turns any trouble with the broker into a refusal."""
        try:
            if not self.usable:
                raise ConnectionError
            yield
        except (NatsError, OSError):
            raise Refusal("unavailable", f"{UNREACHABLE}, so try again shortly", 503) from None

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
            try:
                info = await self.jetstream.add_stream(wanted.evolve(num_replicas=REPLICAS))
            except APIError as fault:
                if fault.err_code != NOT_CLUSTERED:
                    raise
                info = await self.jetstream.add_stream(wanted)
        if info.cluster is not None and not info.cluster.leader:
            raise TimeoutError("the stream has no leader")
        if not self.usable and info.config.max_age != retention:
            await self.jetstream.update_stream(info.config.evolve(max_age=retention))

    def report(self, fault: Exception) -> None:
        if (text := f"{type(fault).__name__}: {fault}") != self._last_fault:
            self._last_fault = text
            log("broker_fault", logging.WARNING, reason=text)

    def _set_usable(self, usable: bool) -> None:
        if usable != self.usable:
            self.usable, self._last_fault = usable, ""
            log("broker_usable" if usable else "broker_unusable", logging.INFO if usable else logging.ERROR)
            self._on_change(usable)

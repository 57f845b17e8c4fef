"""The connection to NATS, which is made again whatever ends it."""

import asyncio
import itertools
import ssl
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.errors import Error as NatsError

from plethflow import InputError
from plethflow_service.access.credentials import Login
from plethflow_service.cluster.client import Tap, TappedClient
from plethflow_service.runtime.config import Config

PAUSE = 0.25  # seconds between tries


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


def _ways_in(logins: list[Login]) -> list[dict[str, Any]]:
    """The client's arguments for each set of credentials. A `%41` is tried as an escape, and then as it stands."""
    servers: dict[tuple[str | None, str | None], dict[str, None]] = defaultdict(dict)
    for spell in (unquote, str):
        for login in logins:
            password = login.secrets.get("password")
            servers[login.user and spell(login.user), password and spell(password)][login.address] = None
    return [
        {"servers": list(addresses)} | ({"token": user} if password is None else {"user": user, "password": password})
        for (user, password), addresses in servers.items()
    ]


def _login(url: str) -> Login:
    login = Login.parse(url, "--nats")
    with suppress(ValueError):
        if (place := urlsplit(login.address)).hostname and place.port != 0:
            return login
    raise InputError("--nats needs a host, and a port from 1 to 65535, as in nats://127.0.0.1:4222")


def _key(subject: str) -> bytes:
    return subject.removesuffix(".*").encode()


@dataclass(slots=True, eq=False)
class Listener:
    subject: str
    take: Callable[[Msg], Awaitable[None]] | None
    tap: Tap | None = None
    subscription: Subscription | None = None


class Connection:
    """The client reconnects by itself after a lost link, but closes for good on most `-ERR`s. Then it is replaced."""

    def __init__(self, config: Config, on_fault: Callable[[Exception], None], on_loss: Callable[[], None]) -> None:
        self.client = Client()
        self._logins = [_login(url) for url in config.nats_urls]
        self._on_fault, self._on_loss = on_fault, on_loss
        self._tls, self._credentials = _tls(config), config.nats_credentials
        self._listeners: set[Listener] = set()
        self._taps: dict[bytes, Tap] = {}
        self._closing = False

    def scrub(self, text: str) -> str:
        for login in self._logins:
            text = login.scrub(text)
        return text

    async def run(self) -> None:
        ways = _ways_in(self._logins)
        for way in itertools.cycle(ways):
            if self._closing:
                return
            try:
                await self._stay_connected(way, attempts=-1 if len(ways) == 1 else 1)
            except (NatsError, OSError) as fault:
                self._on_fault(fault)
            self._on_loss()
            await self._drop()
            await asyncio.sleep(PAUSE)

    async def listen(self, subject: str, take: Callable[[Msg], Awaitable[None]]) -> Listener:
        """Subscribe, on this client and on those that replace it."""
        return await self._add(Listener(subject, take))

    async def tap(self, subject: str, take: Tap) -> Listener:
        """The same by the short way, for one subject or for one that ends in `.*`."""
        self._taps[_key(subject)] = take
        return await self._add(Listener(subject, None, take))

    async def _add(self, listener: Listener) -> Listener:
        self._listeners.add(listener)
        if self.client.is_connected or self.client.is_reconnecting:
            listener.subscription = await self.client.subscribe(listener.subject, cb=listener.take)
        return listener

    async def forget(self, listener: Listener) -> None:
        self._listeners.discard(listener)
        if listener.tap is not None and self._taps.get(key := _key(listener.subject)) is listener.tap:
            del self._taps[key]
        if listener.subscription is not None:
            with suppress(NatsError):
                await listener.subscription.unsubscribe()

    async def close(self) -> None:
        self._closing = True
        await self._drop()

    async def _drop(self) -> None:
        with suppress(NatsError, OSError, AssertionError):
            await asyncio.wait_for(self.client.close(), 0.5)

    async def _stay_connected(self, way: dict[str, Any], attempts: int) -> None:
        async def report(fault: Exception) -> None:
            self._on_fault(fault)

        async def lost() -> None:
            self._on_loss()

        client = TappedClient(self._taps, self._on_fault)
        await client.connect(
            **way,
            name="plethflow",
            error_cb=report,
            disconnected_cb=lost,
            max_reconnect_attempts=attempts,
            reconnect_time_wait=PAUSE,  # type: ignore[arg-type]
            ping_interval=2,
            pending_size=0,  # a write made while disconnected fails at once, and its feed tries again
            tls=self._tls,
            user_credentials=str(self._credentials) if self._credentials else None,
            skip_subject_validation=True,
        )
        self.client = client
        for listener in list(self._listeners):
            listener.subscription = await client.subscribe(listener.subject, cb=listener.take)
            if listener not in self._listeners:
                await self.forget(listener)
        while not client.is_closed:  # noqa: ASYNC110 - it does not call back on every path that closes it
            await asyncio.sleep(PAUSE)
        if client.last_error is not None:
            raise client.last_error

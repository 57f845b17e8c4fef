"""Running the application: as a process's whole job, or on a thread beside other work."""

import asyncio
import ipaddress
import logging
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType

import uvicorn

from plethflow import InputError
from plethflow_service.connections.handshake import Sockets
from plethflow_service.connections.http import HttpLink, attending
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import log, logger
from plethflow_service.server.app import create_app
from plethflow_service.server.node import Node

BACKLOG = 4096
LAST_WORDS = 3.0  # seconds into a stop, after which nobody is waited for
UNREAD_TIMEOUT = 180  # seconds for which a peer may leave our data untaken


def _listen(config: Config) -> socket.socket:
    try:
        found = socket.getaddrinfo(config.host, config.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (ipaddress.ip_address(address[0]).is_loopback or config.tokens or config.allow_anonymous):
            raise InputError(
                f"on {config.host}, anyone on the network could read patients' data. Make tokens with "
                "`plethflow token add` and give --tokens FILE, or give --allow-anonymous"
            )
        listener = socket.create_server(address, family=family, backlog=BACKLOG)
    except (OSError, UnicodeError) as fault:
        where = f"{config.host}, port {config.port}"
        raise InputError(f"cannot listen on {where}: {fault}. Choose another --host or --port") from fault
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNREAD_TIMEOUT * 1000)
    return listener


class Server(uvicorn.Server):
    """Listens as soon as it is made, so `url` is known and a port in use is refused at once."""

    def __init__(self, config: Config) -> None:
        self.node = Node(config)
        self.app = create_app(self.node)
        self.sockets = Sockets(config.device_share)
        super().__init__(
            uvicorn.Config(
                attending(self.app),
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                backlog=BACKLOG,
                http=partial(HttpLink, self.node.lobby),  # type: ignore[arg-type]
                ws=self.sockets.protocol,  # type: ignore[arg-type]
                ws_ping_interval=10,
                timeout_graceful_shutdown=1,
                ssl_certfile=config.tls_cert,
                ssl_keyfile=config.tls_key,
            )
        )
        try:
            self.config.load()
        except ssl.SSLError as fault:
            raise InputError(f"--tls-cert and --tls-key must be PEM files that match: {fault}") from fault
        self.failure: Exception | None = None
        self.listener = _listen(config)
        host, port = self.listener.getsockname()[:2]
        self.url = f"{'https' if config.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        _allow_many_sockets()
        self._work = asyncio.create_task(self._run_node())
        await super().startup([self.listener])
        log("listening", url=self.url)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        deadline = time.monotonic() + LAST_WORDS
        await self.node.stop()
        self._work.cancel()
        await self.sockets.close(min(1.0, deadline - time.monotonic()))
        await super().shutdown()

    async def _run_node(self) -> None:
        try:
            await self.node.run(alone=threading.current_thread() is threading.main_thread())
        except Exception as fault:  # better to stop than to go on half alive
            if isinstance(fault, InputError):
                log("refused_to_start", logging.ERROR, reason=str(fault))
            else:
                logger.exception("failed")
            self.should_exit, self.failure = True, fault

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn, do not raise the signal again afterwards: a clean stop has the exit status 0."""
        self.should_exit = True


def _allow_many_sockets() -> None:
    with suppress(ImportError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        # macOS reports no hard limit, and then refuses a soft one above its own.
        for wanted in (1 << 16, 10_240) if hard == resource.RLIM_INFINITY else (hard,):
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                return


@contextmanager
def running(config: Config, wait: bool = True) -> Iterator[Server]:
    """A server on a thread of this process. With `wait` it is ready on entry, which may mean compiling."""
    server = Server(config)
    thread = threading.Thread(target=server.run, name="plethflow", daemon=True)
    thread.start()
    try:
        while not server.started or (wait and server.node.why_not_ready()):
            thread.join(0.01)
            if not thread.is_alive():
                raise server.failure or RuntimeError("the server stopped before it was ready")
        yield server
    finally:
        server.should_exit = True
        thread.join()

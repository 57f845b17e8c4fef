"""Running the application: as a process's whole job, or on a thread beside other work."""

import ipaddress
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from plethflow import InputError
from plethflow_service.app import create_app
from plethflow_service.config import Config
from plethflow_service.node import Node
from plethflow_service.telemetry import log

MAX_FRAME = 1 << 20  # 10 s at 1000 Hz, written at any length that JSON writers use, is under a third of this


def _listen(config: Config) -> socket.socket:
    try:
        found = socket.getaddrinfo(config.host, config.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (ipaddress.ip_address(address[0]).is_loopback or config.tokens or config.allow_anonymous):
            raise InputError(
                f"on {config.host}, anyone on the network could read patients' data. Make tokens with "
                "`plethflow token add` and give --tokens FILE, or give --allow-anonymous"
            )
        return socket.create_server(address, family=family, backlog=4096)
    except (OSError, UnicodeError) as fault:
        where = f"{config.host}, port {config.port}"
        raise InputError(f"cannot listen on {where}: {fault}. Choose another --host or --port") from fault


class Server(uvicorn.Server):
    """Listens as soon as it is made, so `url` is known and a port in use is refused at once."""

    def __init__(self, config: Config) -> None:
        self.node = Node(config)
        self.app = create_app(self.node)
        super().__init__(
            uvicorn.Config(
                self.app,
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                backlog=4096,
                ws_max_size=MAX_FRAME,
                ws_per_message_deflate=False,
                timeout_graceful_shutdown=1,
                ssl_certfile=config.tls_cert,
                ssl_keyfile=config.tls_key,
            )
        )
        self.listener = _listen(config)
        host, port = self.listener.getsockname()[:2]
        self.url = f"{'https' if config.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self.node.start()
        await super().startup([self.listener])
        log("listening", url=self.url)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        await self.node.stop()
        await super().shutdown()


@contextmanager
def running(config: Config) -> Iterator[Server]:
    """A server on a thread of this process. It is ready on entry, which may mean compiling, and stopped on exit."""
    server = Server(config)
    thread = threading.Thread(target=server.run, name="plethflow", daemon=True)
    thread.start()
    try:
        while not server.started or server.node.why_not_ready():
            thread.join(0.01)
            if not thread.is_alive():
                raise RuntimeError("the server stopped before it was ready")
        yield server
    finally:
        server.should_exit = True
        thread.join()

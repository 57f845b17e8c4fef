"""One running server's parts, and their life from start to stop."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocket

from plethflow import InputError
from plethflow_service.access import Access, Caller, address_of, header_token
from plethflow_service.config import Config
from plethflow_service.live.decoding import invalid, read_object
from plethflow_service.live.hub import Hub, LocalHub
from plethflow_service.live.peer import Peer
from plethflow_service.refusal import Refusal
from plethflow_service.rest.jobs import Jobs
from plethflow_service.rest.worker import warm_up
from plethflow_service.telemetry import Metrics, log, logger
from plethflow_service.tokens import Role

TICK = 0.1
SHUTTING_DOWN = Refusal("shutting_down", "the server is stopping; connect again shortly", 503)


class Node:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.metrics = Metrics()
        self.access = Access(config.tokens)
        self.hub: Hub = LocalHub(config, self.metrics)
        self.jobs = Jobs(config)
        self.peers: set[Peer] = set()
        self.compiled = asyncio.Event()
        self.stopping = False
        self._tasks: list[asyncio.Task[None]] = []

    def why_not_ready(self) -> str | None:
        if self.stopping:
            return SHUTTING_DOWN.message
        return None if self.compiled.is_set() else "the kernels are being compiled, which takes a while the first time"

    async def start(self) -> None:
        self._tasks = [asyncio.create_task(self._compile()), asyncio.create_task(self._keep_time())]

    async def stop(self) -> None:
        self.stopping = True
        for task in self._tasks:
            task.cancel()
        await self.hub.close()
        for peer in self.peers:
            peer.refuse(SHUTTING_DOWN)
        await self.jobs.pool.close()

    async def _compile(self) -> None:
        await asyncio.to_thread(warm_up)
        self.compiled.set()
        log("ready")

    async def _keep_time(self) -> None:
        while True:
            due = time.monotonic() + TICK
            await asyncio.sleep(TICK)
            now = time.monotonic()
            self.metrics.loop_lag.observe(max(0.0, now - due))
            self.hub.tick(now)
            if revoked := self.access.reload():
                for peer in self.peers:
                    if peer.caller is not None and peer.caller.grant in revoked:
                        peer.refuse(Refusal("unauthorized", "the token has been revoked; ask for another"))

    @asynccontextmanager
    async def socket(self, socket: WebSocket) -> AsyncIterator[Peer]:
        """Accept a socket. Whatever is raised inside becomes an `error` message and a close."""
        await socket.accept()
        peer, refusal = Peer(socket), None
        self.peers.add(peer)
        try:
            yield peer
        except Refusal as raised:
            refusal = raised
        except InputError as fault:
            refusal = invalid(str(fault))
        except Exception:
            logger.exception("socket_failed")
            refusal = Refusal("internal", "the server failed on this stream; its log has the details")
        finally:
            self.peers.discard(peer)
        if refusal is not None:
            self.metrics.refused(refusal.code, address=address_of(socket))
            peer.refuse(refusal)
        await peer.finish()

    async def first_message(self, peer: Peer, code: str, wanted: str) -> str | bytes:
        seconds = self.config.first_message_timeout
        try:
            async with asyncio.timeout(seconds):
                frame = await peer.receive()
        except TimeoutError:
            frame = None
        if frame is None:
            raise Refusal(code, f"nothing came within {seconds:g} s; send {wanted}")
        return frame

    async def authenticate(self, peer: Peer, role: Role) -> Caller:
        """The caller on a socket. A browser cannot set the header, so it sends an `auth` message first."""
        token = None
        if self.config.tokens is not None and not header_token(peer.socket):
            wanted = 'the header `Authorization: Bearer TOKEN`, or first {"type": "auth", "token": "TOKEN"}'
            message = read_object(await self.first_message(peer, "unauthorized", wanted))
            if not isinstance(token := message.get("token"), str) or not token:
                raise Refusal("unauthorized", f"a token is needed: send {wanted}")
        peer.caller = self.access.identify(peer.socket, role, token)
        return peer.caller


async def _node_of(connection: HTTPConnection) -> Node:
    node: Node = connection.app.state.node
    return node


ThisNode = Annotated[Node, Depends(_node_of)]

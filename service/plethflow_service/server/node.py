"""One running server's parts, and their life from start to stop."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocket, WebSocketDisconnect

from plethflow.errors import InputError, import_extra
from plethflow_service.access.callers import Access, Caller, header_token
from plethflow_service.access.tokens import Role
from plethflow_service.connections.lobby import Lobby
from plethflow_service.exports.recorded.serving import Exports
from plethflow_service.live.decoding import invalid, read_object
from plethflow_service.live.hub import Hub, LocalHub
from plethflow_service.live.peer import Peer
from plethflow_service.protocol.refusal import SHUTTING_DOWN, Refusal, short_of_memory
from plethflow_service.record.expiry import Expiry
from plethflow_service.record.hub import RecordingHub
from plethflow_service.record.recorder import Recorder
from plethflow_service.record.store import Store
from plethflow_service.rest.jobs import Jobs
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.memory import Memory
from plethflow_service.runtime.telemetry import Metrics, log, logger
from plethflow_service.workers.preparing import DEFAULTS, prepare_options, prepared

TICK = 0.1
# The garbage collector's. The first two are Python's own, which keep its pauses short. A full collection stops 1,000
# beds for 0.2 s, and by default their connecting alone brings on several.
THRESHOLDS = 700, 10, 150
LAST_WRITE = 1.0  # seconds that a stop waits for the record to close
RECORD_FAILING = "the record cannot be written, so nothing new is stored or acknowledged; devices keep their samples"
RECORD_BEHIND = "the record cannot be written; it catches up from the broker if that is mended within --nats-retention"


def _make_hub(config: Config, metrics: Metrics, memory: Memory, recorder: Recorder | None) -> Hub:
    if not config.nats:
        return RecordingHub(config, metrics, memory, recorder) if recorder else LocalHub(config, metrics, memory)
    import_extra("nats", "nats")
    from plethflow_service.cluster.hub import ClusterHub

    return ClusterHub(config, metrics, memory, recorder)


class Node:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.metrics = Metrics()
        self.access = Access(config.tokens)
        self.memory = Memory()
        self.recorder: Recorder | None = None
        if config.data is not None:
            self.recorder = Recorder(Store(config.data.get_secret_value(), shared=bool(config.nats)), self.metrics)
            self.recorder.on_fault = self._record_changed
        self.exports = Exports()
        self.hub = _make_hub(config, self.metrics, self.memory, self.recorder)
        self.expiry: Expiry | None = None
        if self.recorder is not None:
            self.hub.roster.keep = self.recorder.keep_bed
            self.expiry = Expiry(self.recorder.store, config, self.metrics, self.discard)
        self.jobs = Jobs(config, self.memory)
        self.lobby = Lobby(config)
        self.peers: set[Peer] = set()
        self.compiled = asyncio.Event()
        self.stopping = self._alone = False

    def why_not_ready(self) -> str | None:
        if self.stopping:
            return SHUTTING_DOWN.message
        if not self.compiled.is_set():
            return "the kernels are being compiled, which takes a while the first time"
        # A cluster's nodes stay ready without their database, or a proxy would cut every device off.
        return self.hub.trouble or (None if self.config.nats else self.record_trouble())

    def record_trouble(self) -> str | None:
        if self.recorder is None or self.recorder.fault is None:
            return None
        return RECORD_BEHIND if self.config.nats else RECORD_FAILING

    async def run(self, alone: bool) -> None:
        """The node's own work, until it is cancelled. `alone` is whether it has the process to itself."""
        self._alone = alone
        await asyncio.gather(self._prepare(alone), self._keep_time(), self._keep_record(), self.hub.run())

    async def stop(self) -> None:
        self.stopping = True
        if self._alone:
            gc.disable()  # with thousands of beds, one collection would take much of the time that is left
        await self.hub.close()
        for peer in self.peers:
            peer.refuse(SHUTTING_DOWN)
        await self.jobs.pool.close()
        if self.recorder is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.recorder.store.close(), LAST_WRITE)

    async def _prepare(self, alone: bool) -> None:
        await prepared(DEFAULTS)
        if alone:
            gc.freeze()  # what is loaded by now stays, so the collector need not pause over it again
            gc.set_threshold(*THRESHOLDS)
        self.memory.note_idle()
        self.compiled.set()
        log("compiled")
        if alone:
            await prepare_options()

    async def stored(self) -> None:
        """Wait briefly for the record to hold what has been changed. If it fails, the change is stored later."""
        if self.recorder is not None:
            await self.recorder.flush()

    def discard(self, stream: str, episode: str) -> None:
        """Let go of what is held of an episode that is erased."""
        self.hub.discard(stream, episode)
        if self.recorder is not None:
            self.recorder.recent.erase(episode)

    def greet(self, peer: Peer) -> None:
        """Tell a new peer what all the others have been told."""
        if (trouble := self.record_trouble()) is not None:
            peer.tell("warning", code="record_failing", message=trouble)

    def _record_changed(self) -> None:
        if self.stopping:
            return
        trouble = self.record_trouble()
        code, message = ("record_failing", trouble) if trouble else ("record_restored", "the record is written again")
        for peer in self.peers:
            if peer.caller is not None:
                peer.tell("warning", code=code, message=message)

    async def _keep_record(self) -> None:
        if self.recorder is not None and self.expiry is not None:
            await asyncio.gather(self.recorder.run(), self.expiry.run())

    async def _keep_time(self) -> None:
        while True:
            due = time.monotonic() + TICK
            await asyncio.sleep(TICK)
            now = time.monotonic()
            self.metrics.loop_lag.observe(max(0.0, now - due))
            self.lobby.tick(now)
            await self.hub.tick()
            if revoked := self.access.reload():
                for peer in self.peers:
                    if peer.caller is not None and peer.caller.grant in revoked:
                        peer.refuse(Refusal("unauthorized", "the token has been revoked; ask for another"))

    @asynccontextmanager
    async def socket(self, socket: WebSocket) -> AsyncIterator[Peer]:
        """Accept a socket. Whatever is raised inside becomes an `error` message and a close."""
        await socket.accept()
        peer = Peer(socket, self.metrics)
        self.peers.add(peer)
        try:
            if self.stopping:
                raise Refusal(*SHUTTING_DOWN.args)
            yield peer
        except WebSocketDisconnect:
            pass
        except Refusal as refusal:
            peer.refuse(refusal)
        except InputError as fault:
            peer.refuse(invalid(str(fault)))
        except MemoryError:
            peer.refuse(short_of_memory())
        except Exception:
            logger.exception("socket_failed")
            peer.refuse(Refusal("internal", "the server failed on this stream; its log has the details"))
        finally:
            self.peers.discard(peer)
            peer.close()

    async def first_message(self, peer: Peer, code: str, wanted: str) -> str | bytes:
        """Wait in the lobby for a message. `code` is the error if none comes in time."""

        def dismiss(full: bool) -> None:
            late = Refusal(code, f"nothing came within {self.config.first_message_timeout:g} s; send {wanted}")
            crowded = Refusal("at_capacity", f"too many sockets are silent (--max-silent-sockets); send {wanted}")
            peer.refuse(crowded if full else late)

        self.lobby.enter(dismiss)
        try:
            frame = await peer.receive()
        finally:
            self.lobby.leave(dismiss)
        if frame is None:
            raise WebSocketDisconnect
        return frame

    async def authenticate(self, peer: Peer, role: Role) -> Caller:
        """The caller on a socket. A browser cannot set the header, so it sends an `auth` message first."""
        token = None
        if self.config.tokens is not None and not header_token(peer.socket):
            wanted = 'the header `Authorization: Bearer TOKEN`, or first {"type": "auth", "token": "TOKEN"}'
            message = read_object(await self.first_message(peer, "unauthorized", wanted))
            if not isinstance(token := message.get("token"), str) or not token:
                raise Refusal("unauthorized", f"a token is needed: send {wanted}")
        caller = self.access.identify(peer.socket, role, token)
        peer.admit(caller)
        return caller


def node_of(connection: HTTPConnection) -> Node:
    node: Node = connection.app.state.node
    return node


async def _this_node(connection: HTTPConnection) -> Node:  # FastAPI would run a plain function on a thread
    return node_of(connection)


ThisNode = Annotated[Node, Depends(_this_node)]

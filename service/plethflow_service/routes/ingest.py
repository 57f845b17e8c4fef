"""The device's socket."""

import time

from fastapi import APIRouter, WebSocket

from plethflow_service.live.decoding import read_samples, read_start
from plethflow_service.node import node_of
from plethflow_service.telemetry import audit

router = APIRouter()

DEVICE_PATIENCE = 10.0  # seconds for an answer to a ping; until then a dead link keeps its stream busy


@router.websocket_route("/v1/streams/{stream}/ingest")  # without FastAPI's dependencies, which cost 8 KiB a socket
async def ingest(socket: WebSocket) -> None:
    node, stream = node_of(socket), socket.path_params["stream"]
    async with node.socket(socket) as device:
        start = read_start(await node.first_message(device, "timeout", '{"type": "start", "sample_rate": 125}'))
        caller = node.access.identify(socket, "device", start.token)
        device.admit(caller, DEVICE_PATIENCE)
        caller.require(stream)
        await node.compiled.wait()
        feed = await node.hub.attach(stream, start, device)
        audit("device_connected", stream=stream, episode=feed.episode.info.id, **caller.fields())

        def take(frame: str | bytes) -> bool:
            now, samples = time.monotonic(), read_samples(frame)
            if samples is None:
                feed.end(now, "device")
                return True
            feed.take(*samples, now)
            return False

        try:
            if await device.serve(take):
                await feed.settle()
                device.tell("ended", next_index=feed.safe)
        finally:
            feed.leave(device, time.monotonic())

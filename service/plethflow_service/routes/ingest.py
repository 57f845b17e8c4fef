"""The device's socket."""

import time

from fastapi import APIRouter, WebSocket

from plethflow_service.live.decoding import read_samples, read_start
from plethflow_service.node import ThisNode
from plethflow_service.telemetry import audit

router = APIRouter()


@router.websocket("/v1/streams/{stream}/ingest")
async def ingest(socket: WebSocket, stream: str, node: ThisNode) -> None:
    async with node.socket(socket) as device:
        start = read_start(await node.first_message(device, "timeout", '{"type": "start", "sample_rate": 125}'))
        caller = device.caller = node.access.identify(socket, "device", start.token)
        caller.require(stream)
        await node.compiled.wait()
        feed = await node.hub.attach(stream, start, device)
        audit("device_connected", stream=stream, episode=feed.episode.info.id, **caller.fields())
        try:
            while (frame := await device.receive()) is not None:
                if (samples := read_samples(frame)) is None:
                    feed.end(time.monotonic(), "device")
                    await feed.settle()
                    device.tell("ended", next_index=feed.safe)
                    break
                feed.take(*samples, time.monotonic())
        finally:
            feed.leave(device, time.monotonic())

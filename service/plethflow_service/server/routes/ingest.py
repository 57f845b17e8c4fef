"""The device's socket."""

import time

from fastapi import APIRouter, WebSocket

from plethflow_service.live.decoding import End, read_samples, read_start
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import node_of
from plethflow_service.server.routes.fhir import subject_warning
from plethflow_service.workers.preparing import prepared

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
        if start.episode is None:
            await prepared(start.settings())
        feed = await node.hub.attach(stream, start, device)
        audit("device_connected", stream=stream, episode=feed.episode.info.id, **caller.fields())
        node.greet(device)
        if start.episode is None and (doubt := subject_warning(start.patient)):
            device.tell("warning", code="not_a_subject", message=doubt)

        def take(frame: str | bytes) -> bool:
            now, message = time.monotonic(), read_samples(frame)
            if isinstance(message, tuple):
                feed.take(*message, now)
            elif isinstance(message, End):
                feed.end(now, message.reason)
                return True
            else:
                feed.take_readings(message)
            return False

        try:
            if await device.serve(take):
                await feed.settle()
                device.tell("ended", next_index=feed.safe)
        finally:
            feed.leave(device, time.monotonic())

"""The floor for the ward benchmarks: FastAPI and uvicorn passing samples on as output, with no signal processing."""

import sys

import numpy as np
import orjson
import uvicorn
from fastapi import FastAPI, WebSocket

app, listeners = FastAPI(), {}
app.get("/readyz")(lambda: "ready")


@app.websocket("/v1/streams/{name}/{side}")
async def either_side(socket: WebSocket, name: str, side: str):
    await socket.accept()
    audience = listeners.setdefault(name, [])
    if side == "output":
        audience.append(socket)
        await socket.send_json({"type": "state", "state": "waiting"})
    while (event := await socket.receive())["type"] == "websocket.receive":
        message = orjson.loads(event["text"])
        if message["type"] == "start":
            await socket.send_json({"type": "ready", "episode": name, "lag_samples": 0})
        elif message["type"] == "samples":
            values = np.array(message["values"], np.float32)
            output = {"type": "output", "index": message["index"], "pulse": values / 3, "respiration": values / 7}
            text = orjson.dumps(output, option=orjson.OPT_SERIALIZE_NUMPY).decode()
            for listener in audience:
                await listener.send_text(text)


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[1]), log_level="critical", ws_per_message_deflate=False)

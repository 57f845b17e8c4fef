"""A stand-in for the server's side of a device's socket, for what a real server does only after a disaster."""

import json
from contextlib import asynccontextmanager

from websockets.asyncio.server import serve

from plethflow_client.messages import decode_samples


class Script:
    """`heard` has every message, with a binary one as (index, count). `resume_at` overrides a resumed `next_index`.

    A `start` with any of the fields in `unknown` is refused, as an older release would.
    """

    def __init__(self):
        self.heard, self.sockets = [], []
        self.episodes = self.count = 0
        self.resume_at, self.acks, self.unknown = None, True, set()

    def of_type(self, kind):
        return [message for message in self.heard if isinstance(message, dict) and message["type"] == kind]

    async def converse(self, socket):
        self.sockets.append(socket)
        async for frame in socket:
            if isinstance(frame, bytes):
                index, values = decode_samples(frame)
                self.heard.append((index, len(values)))
                self.count = index + len(values)
                answer = {"type": "ack"} if self.acks else None
            else:
                self.heard.append(message := json.loads(frame))
                answer = self._answer(message)
            if answer:
                await socket.send(json.dumps(answer | {"next_index": self.count}))

    def _answer(self, message):
        if message["type"] != "start":
            return {"type": "ended"} if message["type"] == "end" else None
        if unknown := self.unknown & message.keys():
            return {"type": "error", "code": "invalid_message", "message": f"{min(unknown)} is not a field"}
        if "episode" not in message:
            self.episodes, self.count = self.episodes + 1, 0
        elif self.resume_at is not None:
            self.count = self.resume_at
        return {"type": "ready", "episode": f"e{self.episodes}", "lag_samples": 0}


@asynccontextmanager
async def scripted():
    script = Script()
    async with serve(script.converse, "127.0.0.1", 0) as server:
        script.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        yield script

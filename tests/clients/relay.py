"""A TCP relay on loopback that stands for a bad network."""

import asyncio
import math
from contextlib import suppress
from urllib.parse import urlsplit

GHOST_SECONDS = 0.2


class Relay:
    """Passes bytes to the server at `target`, and cuts each connection once it has carried `allowance()` of them.

    A cut can fall anywhere, within a message or a handshake. After every other one the server is left for a while with
    a socket that still looks open. While `up` is clear, new connections wait. While `deaf`, messages from the server
    are withheld and the connection is cut in their place.
    """

    def __init__(self, target, allowance=lambda: math.inf):
        self.target, self.allowance = target, allowance
        self.cuts = 0
        self.deaf = False
        self.up = asyncio.Event()
        self.up.set()
        self._clients, self._tasks = set(), set()

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._listener.close()
        self.up.set()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        for client in self._clients:
            client.transport.abort()

    async def _serve(self, from_client, to_client):
        self._tasks.add(asyncio.current_task())
        await self.up.wait()
        self._clients.add(to_client)
        from_server, to_server = await asyncio.open_connection("127.0.0.1", urlsplit(self.target).port)
        left = self.allowance()

        async def carry(reader, writer):
            nonlocal left
            with suppress(ConnectionError):
                while left > 0 and (data := await reader.read(1 << 16)):
                    if self.deaf and reader is from_server and not data.startswith(b"HTTP"):
                        self.deaf, left = False, 0
                    writer.write(data[: min(left, len(data))])
                    left -= len(data)

        ways = [asyncio.create_task(carry(*way)) for way in ((from_client, to_server), (from_server, to_client))]
        await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
        for way in ways:
            way.cancel()
        to_client.close()
        self._clients.discard(to_client)
        self.cuts += left <= 0
        if left <= 0 and self.cuts % 2:
            await asyncio.sleep(GHOST_SECONDS)
        to_server.close()
        self._tasks.discard(asyncio.current_task())

"""The least WebSocket client that a load generator needs. A full one costs as much CPU as the server that it loads."""

import asyncio
import struct
from urllib.parse import urlsplit

import orjson

TEXT, BINARY, CLOSE, PING, PONG = 0x81, 0x82, 0x88, 0x89, 0x8A


class Socket(asyncio.Protocol):
    """Each JSON message goes to `on_message`. By default that queues it for `receive`, which gives None at the end."""

    @classmethod
    async def open(cls, url, stream, side):
        place = urlsplit(url)
        transport, socket = await asyncio.get_running_loop().create_connection(cls, place.hostname, place.port)
        headers = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: "
        request = f"GET /v1/streams/{stream}/{side} HTTP/1.1\r\nHost: {place.netloc}\r\n{headers}{'A' * 22}==\r\n\r\n"
        transport.write(request.encode())
        assert (answer := await socket.receive()).startswith(b"HTTP/1.1 101"), answer
        return socket

    def connection_made(self, transport):
        self.transport, self._inbox, self._unread, self._opened = transport, asyncio.Queue(), b"", False
        self.on_message, self.receive = self._inbox.put_nowait, self._inbox.get

    def connection_lost(self, _):
        self._inbox.put_nowait(None)

    def send(self, payload, kind=TEXT):
        """Under 64 KiB, and with a mask of zeros."""
        size = len(payload)
        head = struct.pack("!BB4x", kind, 0x80 | size) if size < 126 else struct.pack("!BBH4x", kind, 0xFE, size)
        self.transport.write(head + payload)

    def data_received(self, data):
        data = self._unread + data
        if not self._opened and b"\r\n\r\n" in data:
            answer, _, data = data.partition(b"\r\n\r\n")
            self._opened = True
            self._inbox.put_nowait(answer)
        while self._opened and len(data) >= 2:
            start = {126: 4, 127: 10}.get(data[1], 2)
            stop = start + (int.from_bytes(data[2:start]) if start > 2 else data[1])
            if len(data) < stop:
                break
            if data[0] == TEXT:
                self.on_message(orjson.loads(data[start:stop]))
            elif data[0] in (PING, CLOSE):
                self.send(data[start:stop], PONG if data[0] == PING else CLOSE)
            data = data[stop:]
        self._unread = data

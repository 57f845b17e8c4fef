"""WebSocket frames, made once for any number of sockets."""

import struct

_SHORT, _MEDIUM, _LONG = struct.Struct("!BB"), struct.Struct("!BBH"), struct.Struct("!BBQ")


def frame(payload: bytes, text: bool = True) -> bytes:
    """A whole message as a server sends it (RFC 6455, section 5.2)."""
    kind, size = 0x81 if text else 0x82, len(payload)
    if size < 126:
        return _SHORT.pack(kind, size) + payload
    return (_MEDIUM.pack(kind, 126, size) if size < 1 << 16 else _LONG.pack(kind, 127, size)) + payload

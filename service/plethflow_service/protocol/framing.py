"""WebSocket frames at their commonest (RFC 6455, section 5.2), where a general parser or writer costs too much."""

import struct

try:
    from websockets.speedups import apply_mask
except ImportError:  # built without a C compiler
    from websockets.utils import apply_mask  # type: ignore[no-redef,unused-ignore]

TEXT, BINARY = 0x81, 0x82  # the first byte of a frame that is a whole message
_MASKED = 0x80
_SHORT, _MEDIUM, _LONG = struct.Struct("!BB"), struct.Struct("!BBH"), struct.Struct("!BBQ")


def frame(payload: bytes, text: bool = True) -> bytes:
    """A whole message as a server sends it, made once for any number of sockets."""
    kind, size = TEXT if text else BINARY, len(payload)
    if size < 126:
        return _SHORT.pack(kind, size) + payload
    return (_MEDIUM.pack(kind, 126, size) if size < 1 << 16 else _LONG.pack(kind, 127, size)) + payload


def masked_size(payload_size: int) -> int:
    """The bytes of a client's frame."""
    return payload_size + (6 if payload_size < 126 else 8 if payload_size < 1 << 16 else 14)


def lone_message(data: bytes) -> str | bytes | None:
    """The message, if `data` is exactly one sound and unfragmented frame of a client's, under 64 KiB."""
    if len(data) < 8 or data[0] not in (TEXT, BINARY):
        return None
    size, start = data[1] - _MASKED, 6
    if size == 126:
        size, start = data[2] << 8 | data[3], 8
    elif not 0 <= size < 126:
        return None
    if start + size != len(data):
        return None
    payload = apply_mask(data[start:], data[start - 4 : start])
    try:
        return payload.decode() if data[0] == TEXT else payload
    except UnicodeDecodeError:
        return None

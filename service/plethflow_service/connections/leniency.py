"""Bearing what the HTTP clients of small devices send, and h11 refuses: no `Host`, and line ends between requests."""

import re

import h11

from plethflow_service.connections.lobby import MAX_GREETING

_END_OF_HEAD = re.compile(rb"\n\r?\n")
_HOST = re.compile(rb"\nhost:[^\n]*", re.I)


class LenientConnection(h11.Connection):
    """Holds each request's head back until it is whole, and mends it. Bodies pass untouched."""

    def __init__(self, early: bytes = b"") -> None:
        super().__init__(h11.SERVER, MAX_GREETING)
        self._held: bytes | None = early  # None once the head has been passed on

    def receive_data(self, data: bytes) -> None:
        if self._held is not None:
            self._held += data
        elif self.their_state is not h11.MUST_CLOSE:
            super().receive_data(data)

    def next_event(self) -> h11.Event | type[h11.NEED_DATA] | type[h11.PAUSED]:
        if self.their_state is h11.MUST_CLOSE:
            return h11.NEED_DATA  # whatever follows the last request must not cost it its answer
        if self._held is not None:
            held = self._held = self._held.lstrip(b"\r\n")
            end = _END_OF_HEAD.search(held)
            if not (end or len(held) > MAX_GREETING or (held and not held[:1].isalpha())):
                return h11.NEED_DATA
            self._held = None
            super().receive_data(_with_one_host(held[: end.start()]) + held[end.start() :] if end else held)
        return super().next_event()

    def start_next_cycle(self) -> None:
        super().start_next_cycle()
        LenientConnection.__init__(self, self.trailing_data[0])  # the only way to take back what h11 has been given


def _with_one_host(head: bytes) -> bytes:
    """A browser always names the host, so a request with none is no other site's. Two that differ stay, and fail."""
    hosts = _HOST.findall(head)
    if not hosts:
        return head + b"\nHost: localhost\r"
    return _HOST.sub(b"", head) + hosts[0] if len(hosts) > 1 and len(set(hosts)) == 1 else head

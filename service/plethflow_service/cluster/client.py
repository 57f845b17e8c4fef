"""The NATS client, with a short way in for the messages that come thousands of times a second.

Its own way parses every header, queues the message and wakes a task, which costs more than separating the samples did.
"""

from collections.abc import Callable, Mapping

from nats.aio.client import Client

Tap = Callable[[bytes, bytes, bytes], None]  # given a message's subject, raw headers and data


def number_in(headers: bytes, name: bytes) -> int:
    """The value of a header that is there, where `name` ends in its colon."""
    start = headers.index(name) + len(name)
    return int(headers[start : headers.index(b"\r", start)])


def is_status(headers: bytes) -> bool:
    return headers.startswith(b"NATS/1.0 ")


class TappedClient(Client):
    """`taps` are by subject, or by all but its last part. They run as each message is read, and must not wait."""

    def __init__(self, taps: Mapping[bytes, Tap], on_fault: Callable[[Exception], None]) -> None:
        super().__init__()
        self._taps, self._on_tap_fault = taps, on_fault

    async def _process_msg(self, sid: int, subject: bytes, reply: bytes, data: bytes, headers: bytes) -> None:
        subject = bytes(subject)
        if (tap := self._taps.get(subject) or self._taps.get(subject.rpartition(b".")[0])) is None:
            await super()._process_msg(sid, subject, reply, data, headers)
            return
        try:
            tap(subject, headers or b"", data)
        except Exception as fault:  # it would end the client's reading
            self._on_tap_fault(fault)

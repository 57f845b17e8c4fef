"""Connections that have yet to say what they want."""

import time
from collections.abc import Callable

from plethflow_service.runtime.config import Config

MAX_GREETING = 1 << 16  # bytes of request headers, or of a socket's first message

Dismiss = Callable[[bool], None]


class Lobby:
    """Each guest is a function that dismisses it, told whether the lobby was full (or else its time was up)."""

    def __init__(self, config: Config) -> None:
        self._room, self._patience = config.max_silent_sockets, config.first_message_timeout
        self._deadlines: dict[Dismiss, float] = {}

    def enter(self, guest: Dismiss) -> None:
        """When it is full the oldest goes, so that silent connections cannot keep a real device out."""
        self.leave(guest)
        self._deadlines[guest] = time.monotonic() + self._patience
        if len(self._deadlines) > self._room:
            self._dismiss_oldest(full=True)

    def leave(self, guest: Dismiss) -> None:
        self._deadlines.pop(guest, None)

    def tick(self, now: float) -> None:
        while self._deadlines and next(iter(self._deadlines.values())) <= now:
            self._dismiss_oldest(full=False)

    def _dismiss_oldest(self, full: bool) -> None:
        guest = next(iter(self._deadlines))
        self.leave(guest)
        guest(full)

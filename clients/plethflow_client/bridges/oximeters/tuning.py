"""Which settings a serial port should have, and what to write to it. No I/O."""

import math
from collections.abc import Sequence

from plethflow_client.bridges.oximeters.frames import AnyForm, Line

TRIAL = 2.0  # seconds without a frame, after which the next settings get their turn
ASK_EVERY, REMIND_EVERY = 1.0, 3.0  # seconds; other drivers remind a CMS50 every 5 s


class Tuner:
    """Tries the settings of a device's forms in turn, and stays with those of the form whose frames `decoder` finds.

    A `baud` overrules the forms' own.
    """

    def __init__(self, lines: Sequence[Line], decoder: AnyForm | None = None, baud: int | None = None) -> None:
        self._lines, self._decoder, self._baud = lines, decoder, baud
        self._line, self._frames, self._flowing = self._lines[0], 0, False
        self._since = self._written = -math.inf

    @property
    def line(self) -> Line:
        return self._line._replace(baud=self._baud or self._line.baud)

    def begin(self, now: float) -> None:
        """The port has been opened, or set anew."""
        self._since, self._written, self._flowing = now, -math.inf, False

    def gives_up(self, now: float) -> bool:
        """Whether `line` has moved on for want of frames. It also changes if they turn out to be another form's."""
        leader = self._decoder.leader if self._decoder else None
        frames, self._frames = self._frames, leader.frames if leader else 0
        if leader and self._frames not in (0, frames):
            self._line, self._since, self._flowing = leader.line, now, True
        elif now - self._since >= TRIAL and len(self._lines) > 1:
            self._line = self._lines[(self._lines.index(self._line) + 1) % len(self._lines)]
            self.begin(now)
            return True
        return False

    def to_write(self, now: float) -> bytes:
        flowing = self._flowing and now - self._since < ASK_EVERY
        if now - self._written < (REMIND_EVERY if flowing else ASK_EVERY):
            return b""
        self._written = now
        return self._line.reminder if flowing else self._line.request

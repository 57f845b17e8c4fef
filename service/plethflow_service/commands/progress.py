"""Telling whoever waits that the kernels are being compiled."""

import sys
import time
from contextlib import suppress


class CompilerReport:
    """Called with a module's name as each function begins to compile. It writes whole lines, which suit a log too."""

    EVERY = 3.0  # seconds between lines, at the least

    def __init__(self) -> None:
        self._began: float | None = None
        self._said = 0.0
        self._count = 0

    def __call__(self, module: str) -> None:
        now = time.monotonic()
        self._count += 1
        if self._began is None:
            self._began = self._said = now
            self._say("Compiling the kernels for this machine. It is done once, and kept for the next time.")
        elif now - self._said >= self.EVERY:
            self._said = now
            self._say(f"  {now - self._began:3.0f} s: function {self._count}, in {module}")

    @staticmethod
    def _say(line: str) -> None:
        with suppress(OSError):  # a reader that has gone must not stop the compiler
            print(line, file=sys.stderr, flush=True)

"""Holding the linear algebra to one thread while a method runs.

The matrices are small, so threads gain little. On a busy machine they spin waiting for each other, which made the
projective filter tens of times slower. They also change the order of sums, and with it a result's last digits.
"""

import threading
from contextlib import ContextDecorator, ExitStack
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # SciPy brings a BLAS of its own, and only loaded ones are found
    return ThreadpoolController().select(user_api="blas")


class _OneThread(ContextDecorator):
    """The limit belongs to the whole process, so the first caller sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._callers, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limit.enter_context(_libraries().limit(limits=1))
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limit.close()


one_thread = _OneThread()

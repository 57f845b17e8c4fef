"""The samples that a device has been given and the server has not yet acknowledged."""

from collections import deque

import numpy as np
import orjson
from numpy.typing import NDArray

from plethflow_client.messages import encode_samples


class Outbox:
    """Positions count all the samples ever given. The present episode's index 0 is at `origin`."""

    def __init__(self) -> None:
        self.origin = self.acknowledged = self.sent = self.end = 0
        self._waiting: deque[NDArray[np.float64]] = deque()
        self._in_flight: deque[NDArray[np.float64]] = deque()

    def __len__(self) -> int:
        return self.end - self.acknowledged

    def add(self, values: NDArray[np.float64]) -> None:
        if len(values):
            self._waiting.append(values)
            self.end += len(values)

    def take_message(self, most: int) -> str | bytes:
        """The next samples, in binary where float32 holds them exactly and otherwise in JSON."""
        parts = []
        while self._waiting and most:
            part = self._waiting.popleft()
            if len(part) > most:
                self._waiting.appendleft(part[most:])
            parts.append(part[:most])
            most -= len(parts[-1])
        values, index = np.concatenate(parts), self.sent - self.origin
        self._in_flight.append(values)
        self.sent += len(values)
        with np.errstate(over="ignore"):
            if np.array_equal(values.astype(np.float32), values, equal_nan=True):
                return encode_samples(index, values)
        message = {"type": "samples", "index": index, "values": values}
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def acknowledge(self, next_index: int) -> None:
        """Forget what the server has. After a rewind, some of that may be waiting again."""
        count = min(self.origin + next_index, self.end) - self.acknowledged
        while count > 0:
            queue = self._in_flight or self._waiting
            part = queue.popleft()
            if len(part) > count:
                queue.appendleft(part[count:])
            self.acknowledged += min(len(part), count)
            count -= len(part)
        self.sent = max(self.sent, self.acknowledged)

    def rewind(self) -> None:
        """Whatever is unacknowledged will be sent again."""
        self._waiting.extendleft(reversed(self._in_flight))
        self._in_flight.clear()
        self.sent = self.acknowledged

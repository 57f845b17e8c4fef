"""Noticing that samples keep arriving at another rate than declared."""

from collections import deque
from statistics import median

WINDOW = 30.0  # seconds of arrivals that are judged
MARK_EVERY = 1.0
TOLERANCE = 0.03
AGREEMENT = 0.02


class Pace:
    """Finds the steady rate of arrival, if there is one.

    A dropout or a catch-up moves the count once, while a wrong clock moves it all the time. So the rate is measured
    over each third of the window, and counts only when the three agree.
    """

    def __init__(self, declared: float) -> None:
        self.declared = declared
        self._marks: deque[tuple[float, int]] = deque()

    def restart(self) -> None:
        self._marks.clear()

    def mark(self, time: float, received: int) -> float | None:
        """Note that `received` samples were in at `time`. Once a window, return a steady rate that is seen."""
        marks = self._marks
        if marks and time - marks[-1][0] < MARK_EVERY:
            return None
        marks.append((time, received))
        if time - marks[0][0] < WINDOW or len(marks) < 4:
            return None
        edges = [marks[(len(marks) - 1) * third // 3] for third in range(4)]
        rates = [(edges[k + 1][1] - edges[k][1]) / (edges[k + 1][0] - edges[k][0]) for k in range(3)]
        if max(rates) - min(rates) > 2 * AGREEMENT * median(rates):
            marks.popleft()
            return None
        self.restart()
        return median(rates)

    def is_off(self, rate: float) -> bool:
        return abs(rate / self.declared - 1) > TOLERANCE

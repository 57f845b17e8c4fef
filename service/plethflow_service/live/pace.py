"""Noticing that samples keep arriving at another rate than declared."""

LEG = 5.0  # seconds over which the rate of arrival is measured
LEGS = 3
TOLERANCE = 0.03
DRIFT = 2.0  # seconds gained or lost; more than a network's jitter explains
# An episode that begins in the past has a backlog, or else a slow clock. It is a backlog if it comes at this many
# times the declared rate, or for one of more than LONG seconds at that many.
HURRY, RUSH, LONG = 1.3, 3.0, 600.0

Mark = tuple[float, float]  # seconds on the clock, and of signal


def _gain(first: Mark, last: Mark) -> float:
    return (last[1] - first[1]) - (last[0] - first[0])


class Pace:
    """A dropout or a burst moves the count once, but a wrong rate moves it the same way leg after leg."""

    def __init__(self, declared: float, received: int, ratio: float | None = None) -> None:
        self.ratio = ratio  # of the rate seen to the rate declared, while they differ
        self._declared, self._received = declared, received
        self._origin: Mark | None = None
        self._run_start = self._leg_start = (0.0, 0.0)
        self._side = self._legs = 0
        self._backlog = 0.0

    def mark(self, time: float, received: int, age: float = 0.0) -> None:
        """Note that the count of samples reached `received` at `time`, when by its clock the last was `age` s old."""
        if received == self._received:
            return
        self._received, here = received, (time, received / self._declared)
        if self._origin is None:
            self._origin = self._leg_start = here
            self._backlog = max(0.0, age)
        if (length := time - self._leg_start[0]) < LEG:
            return
        excess = _gain(self._leg_start, here) / length
        side = 1 if excess > TOLERANCE else -1 if excess < -TOLERANCE else 0
        if side != self._side:
            self._side, self._legs, self._run_start = side, 0, self._leg_start
        self._legs, self._leg_start = self._legs + 1, here
        if self._legs < LEGS:
            return
        gain = _gain(self._run_start, here)
        ratio = 1 + gain / (time - self._run_start[0])
        owed = self._backlog if ratio > (RUSH if self._backlog > LONG else HURRY) else 0.0
        catching_up = side > 0 and _gain(self._origin, here) < owed + DRIFT
        if side == 0:
            self.ratio = None
        elif abs(gain) >= DRIFT and not catching_up:
            self.ratio = ratio

"""Noticing that samples keep arriving at another rate than declared."""

LEG = 5.0  # seconds over which the rate of arrival is measured
LEGS = 3
TOLERANCE = 0.03
DRIFT = 2.0  # seconds gained or lost; more than a network's jitter explains
RUSH = 3.0  # times the declared rate, above which samples from the past are a backlog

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

    def mark(self, time: float, received: int, age: float = 0.0) -> None:
        """Note that the count of samples reached `received` at `time`, when by its clock the last was `age` s old."""
        if received == self._received:
            return
        self._received, here = received, (time, received / self._declared)
        if self._origin is None:
            self._origin = self._leg_start = here
        if (length := time - self._leg_start[0]) < LEG:
            return
        excess = _gain(self._leg_start, here) / length
        side = 1 if excess > TOLERANCE else -1 if excess < -TOLERANCE else 0
        if side != self._side:
            self._side, self._legs, self._run_start = side, 0, self._leg_start
        self._legs, self._leg_start = self._legs + 1, here
        if self._legs < LEGS:
            return
        gain, catching_up = _gain(self._run_start, here), side > 0 and _gain(self._origin, here) < DRIFT
        if side == 0:
            self.ratio = None
        elif abs(gain) >= DRIFT and not catching_up and not (age > DRIFT and 1 + excess > RUSH):
            self.ratio = 1 + gain / (time - self._run_start[0])

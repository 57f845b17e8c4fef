"""Has every second beat become too weak to count?

In bigeminy the early beat may leave only a bump, which no single beat can tell from a dicrotic wave. The past can: the
count has just fallen by a fifth to a half, and the bump was not there before. A heart that has merely slowed
shows no new bump.
"""

from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct

LEAST_FALL, MOST_FALL = 0.82, 0.45  # as shares of the rate before
LEAST_BUMP, NEWNESS = 0.03, 1.6
USUAL_SECONDS = 40.0
SUSPECTED_SECONDS = 300.0  # how slowly the new rate becomes the usual one all the same
LEAST_SECONDS = 25  # a fall before that is more likely the count finding its feet


class Halving(Struct):
    seconds: int
    rate: float  # the usual ones
    echo: float


@inline
def restart(halving: Halving) -> None:
    halving.seconds = 0


@inline
def suspected(halving: Halving, rate: float, echo: float) -> bool:
    """Once a second. `echo` is the size of the wave that follows every beat."""
    if not rate > 0:
        return False
    fallen = MOST_FALL < rate / halving.rate < LEAST_FALL
    if fallen and halving.seconds < LEAST_SECONDS:
        halving.seconds, fallen = 0, False
    halving.seconds += 1
    weight = 1 / (SUSPECTED_SECONDS if fallen else min(halving.seconds, USUAL_SECONDS))
    halving.rate += weight * (rate - halving.rate)
    halving.echo += weight * (echo - halving.echo)
    return fallen and echo > max(LEAST_BUMP, NEWNESS * halving.echo)

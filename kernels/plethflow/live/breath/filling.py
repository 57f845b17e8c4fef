"""A beat that comes early is small, and the one after a pause is large, whatever the breathing does.

In fibrillation that hides the breathing. So each measure's dependence on the last intervals is learnt as the beats
come, by recursive least squares, and taken out. All measures have the same regressors, and so share one covariance.
"""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.breath.row import INTERVAL
from plethflow.numerics import kalman
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import clamp, ramp

SWAY = 0.15  # the share by which breathing itself may move an interval in a regular rhythm
REGULAR, IRREGULAR = 0.35, 0.5  # unevennesses
REGRESSORS = 4
PRIOR, RENEWAL = 20.0, 0.002  # a slope's variance at first, and its growth with each odd beat, over that of the noise


class Filling(Struct):
    oddness: Floats = doubles(REGRESSORS)  # of the last three intervals, and the change in its size
    slopes: Floats = doubles(INTERVAL, REGRESSORS)
    covariance: Floats = doubles(REGRESSORS, REGRESSORS)
    gain: Floats = doubles(REGRESSORS)


@inline
def restart(filling: Filling) -> None:
    for i in range(REGRESSORS):
        for j in range(REGRESSORS):
            filling.covariance[i, j] = PRIOR * (i == j)


@inline
def explain(filling: Filling, log_ratio: float, unevenness: float, changes: Floats) -> None:
    """Take from the measures' changes what the intervals account for. `log_ratio` is of the last to the usual one."""
    oddness, allowed = filling.oddness, SWAY * ramp(unevenness, IRREGULAR, REGULAR)
    newest = clamp(log_ratio - clamp(log_ratio, -allowed, allowed), -0.8, 0.8)
    oddness[0], oddness[1], oddness[2], oddness[3] = newest, oddness[0], oddness[1], abs(newest) - abs(oddness[0])
    for c in range(INTERVAL):
        changes[c] -= dot(filling.slopes[c], oddness)


@inline
def learn(filling: Filling, left: Floats, trust: float) -> None:
    """From what `explain` left. `trust` is 1 for a usual beat, and less for a wild one."""
    oddness, covariance, gain = filling.oddness, filling.covariance, filling.gain
    excitement = dot(oddness, oddness)
    if excitement == 0:
        return
    for i in range(REGRESSORS):
        covariance[i, i] += RENEWAL * min(20 * excitement, 1.0) * (covariance[i, i] < PRIOR)
    kalman.narrow(covariance, oddness, 1 / trust, gain)
    kalman.symmetrise(covariance)
    for c in range(INTERVAL):
        for i in range(REGRESSORS):
            filling.slopes[c, i] += gain[i] * clamp(left[c], -1.0, 1.0)

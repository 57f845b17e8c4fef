"""A beat that comes early is small, and the one after a pause is large, whatever the breathing does.

In fibrillation that hides the breathing. So each measure's dependence on the last intervals is learnt as the beats
come, by normalised least mean squares, and taken out.
"""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.breath.row import BASELINE
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import clamp, ramp

SWAY = 0.15  # the share by which breathing itself may move an interval in a regular rhythm
REGULAR, IRREGULAR = 0.35, 0.5  # unevennesses
ADAPTATION, DAMPING = 0.06, 0.05
REGRESSORS = 4


class Filling(Struct):
    oddness: Floats = doubles(REGRESSORS)  # of the last three intervals, and the change in its size
    slopes: Floats = doubles(BASELINE, REGRESSORS)


@inline
def take_interval(filling: Filling, log_ratio: float, unevenness: float) -> None:
    """`log_ratio` is of the interval to the usual one."""
    oddness, allowed = filling.oddness, SWAY * ramp(unevenness, IRREGULAR, REGULAR)
    newest = clamp(log_ratio - clamp(log_ratio, -allowed, allowed), -0.8, 0.8)
    oddness[0], oddness[1], oddness[2], oddness[3] = newest, oddness[0], oddness[1], abs(newest) - abs(oddness[0])


@inline
def unexplained(filling: Filling, measure: int, change: float) -> float:
    """What the intervals do not account for of a measure's change since the beat before."""
    oddness, slopes = filling.oddness, filling.slopes[measure]
    left = change - dot(slopes, oddness)
    step = ADAPTATION * clamp(left, -1.0, 1.0) / (dot(oddness, oddness) + DAMPING)
    for i in range(REGRESSORS):
        slopes[i] += step * oddness[i]
    return left

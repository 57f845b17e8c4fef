"""Over how long the pulse is counted, by either method."""

from plethflow.compiler.jit import inline
from plethflow.live.clock import COUNTED_SECONDS
from plethflow.numerics.scalars import clamp, ramp

REGULAR, IRREGULAR = 0.02, 0.06  # scatters of the intervals
IRREGULAR_BEATS, LONGEST_SECONDS = 10.0, 15.0


@inline
def extra_seconds(extra: float, rate: float, scatter: float) -> float:
    """Once a second. A slow and irregular pulse is counted for longer, or the few beats would make its rate jump."""
    wanted = clamp(IRREGULAR_BEATS * 60 / max(rate, 1.0), COUNTED_SECONDS, LONGEST_SECONDS) - COUNTED_SECONDS
    return extra + 0.2 * (wanted * ramp(scatter, REGULAR, IRREGULAR) - extra)

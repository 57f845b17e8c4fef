"""The rings through which the stages hand signals on. Each is long enough for the longest lag."""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.numerics import ring

FADE = 0.15  # a hop
PRIOR_DEVIATION = math.sqrt(0.5)  # of a wave of amplitude 1 about which nothing is known


class Traces(Struct):
    """By working sample. A smoother rewrites its recent values as it learns more; the latest word is released."""

    count: int
    signal: Floats = doubles(512)  # the cleaned input, NaN where it is missing
    pulse: Singles = singles(512)
    baseline: Singles = singles(512)
    pulse_phase: Singles = singles(512)


class BreathTraces(Struct):
    """By hop, for the time of the hop's middle."""

    presence: Singles = singles(64)  # from 0 to 1: that breathing is seen
    amplitude: Singles = singles(64)
    phase: Singles = singles(64)
    deviation: Singles = singles(64)


def prepare(breath: BreathTraces) -> None:
    breath.deviation[:] = PRIOR_DEVIATION


@inline
def draw_breath(
    breath: BreathTraces, hop: int, real: float, imaginary: float, variance: float, presence: float
) -> None:
    """Write a hop of the breathing. As its presence falls, the waveform fades and its band widens."""
    faded, deviation = ring.get(breath.presence, hop - 1), math.sqrt(max(variance, 0.0))
    faded += FADE * (presence - faded)
    ring.put(breath.presence, hop, faded if faded > 1e-6 else 0.0)
    ring.put(breath.amplitude, hop, faded * math.sqrt(real * real + imaginary * imaginary))
    ring.put(breath.phase, hop, math.atan2(imaginary, real))
    ring.put(breath.deviation, hop, deviation + (1 - faded) * max(PRIOR_DEVIATION - deviation, 0.0))

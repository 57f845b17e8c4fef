"""The pulse at the device's rate, for a lag so short that it is still being smoothed when it is released.

The tape takes a frame as soon as interpolation first reaches it, which is 0.1 s before the frame's own sample is due.
Interpolating each sample at the last moment instead gains about 4 dB at a lag of 0.5 s. From `LONG_ENOUGH` on it gains
nothing, and the tape alone spares a server this ring.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.numerics import resampler, ring

LONG_ENOUGH = 2.0  # seconds of lag that outlast all smoothing of the pulse


class ShortLag(Struct):
    reached: int  # the first index that is not interpolated yet


class Frames(Struct):
    values: Singles = singles(lanes.WIDTH)


fresh_frames = on_stack(Frames)


@stage
def interpolate(short_lag: ShortLag, frames: Singles, samples: Singles, ratio: float, stop: int) -> None:
    """Fill the ring of `samples` up to the index `stop`, from the pulse's frames as they now are."""
    near, start = fresh_frames().values, short_lag.reached
    short_lag.reached = max(start, stop)
    for index in range(start, stop):
        at = math.floor(index / ratio)
        for i in range(lanes.WIDTH):
            near[i] = ring.get(frames, at - resampler.BEHIND + i)
        samples[index % len(samples)] = resampler.interpolate(near, 0, index / ratio - at)

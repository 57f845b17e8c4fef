"""The places where breathing shows, as signals of comparable size at the hop rate.

The baseline has a value every hop. The others have one a beat, which is shared between the two nearest hops and never
interpolated, so it is known as soon as the beat is. Each loses its slow trend, is scaled by its usual size and is
softly clipped. A beat that is odd in all channels at once is an artefact, and gets little weight.
"""

import cmath
import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.clock import HOP
from plethflow.live.readings import Beat
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, clamp, ramp

BASELINE, PEAK, FOOT, RISE, INTERVAL, CREST_TIME = range(6)
COUNT = 6
HISTORY = 256

TREND = 1.0  # how fast the trend follows, per beat
SCALE_ADAPTATION = 0.05
CLIP = 2.0
ARTEFACT = 3.0  # the mean square over channels at which a beat's weight has about halved
ARTEFACT_POWER = 0.8
SETTLING_BEATS = 8
SETTLING_HOPS = 40  # until the projection has settled, it changes the beats' shape by itself
LEAKAGE = 0.03  # the share of the pulse that the projection may leave in the baseline
# An early or late beat changes the pulse's size by itself. That part is learnt by regression and taken out.
ECTOPIC = 0.06  # intervals within this of the period are breathing's own doing
ECTOPIC_ADAPTATION = 0.02
# Sampling alone makes a perfectly regular pulse seem to swing, and in rhythm. These are the sizes of that swing, as
# shares of the pulse's size or period: a fixed part, and one that grows with the cube of the cycles a sample.
LEAST_SWING = np.array([0.01, 0.006, 0.01, 0.009, 0.001, 0.0006])
SAMPLING_SWING = np.array([7.0, 200.0, 36.0, 200.0, 7.0, 12.0])


class Channels(Struct):
    hops: int
    beats: int
    weight: float
    coarseness: float  # working samples to one of the device's, if that is the slower
    relative: Floats = doubles(COUNT)  # what turns each channel into a share of the pulse's size or period
    genuine: Floats = doubles(COUNT)  # from 0 to 1: that it swings by more than sampling explains
    trend: Floats = doubles(COUNT)
    scale: Floats = doubles(COUNT)
    swing: Floats = doubles(COUNT)  # the sum of the distances from the trend, which the caller reads and clears
    taken: Floats = doubles(COUNT)  # and their number
    latest: Floats = doubles(COUNT)  # the newest value of each, ready for use
    oddness_mean: float
    oddness_power: float
    oddness_product: Floats = doubles(COUNT)
    history: Singles = singles(COUNT, HISTORY)


def prepare(channels: Channels, ratio: float) -> None:
    channels.coarseness = max(1 / ratio, 1.0)


@inline
def restart(channels: Channels) -> None:
    channels.hops = channels.beats = 0
    channels.weight = 1.0
    for channel in range(COUNT):
        channels.oddness_product[channel] = 0.0


@inline
def forget(channels: Channels) -> None:
    for channel in range(COUNT):
        for i in range(HISTORY):
            channels.history[channel, i] = 0.0


@inline
def open_hop(channels: Channels, hop: int) -> None:
    """Clear the place after this hop, into which a beat may spill."""
    for channel in range(COUNT):
        ring.put(channels.history[channel], hop + 1, 0.0)


@inline
def _standardise(channels: Channels, channel: int, value: float, beats: float, seen: int, settled: bool) -> float:
    """The distance from the trend in usual sizes. `beats` have passed since the last of the `seen` values."""
    if seen == 1:
        channels.trend[channel] = value
    deviation, scale = value - channels.trend[channel], channels.scale[channel]
    channels.trend[channel] += (1 - math.exp(-TREND * beats)) * deviation
    size = min(abs(deviation), 3 * scale) if settled and scale > 0 else abs(deviation)
    channels.scale[channel] += max(SCALE_ADAPTATION * beats, 1 / seen) * (size - scale)
    channels.swing[channel] += size
    channels.taken[channel] += 1
    return clamp(deviation / (channels.scale[channel] + TINY), -10.0, 10.0)


@inline
def _clipped(value: float) -> float:
    return value / math.sqrt(1 + (value / CLIP) ** 2)


@inline
def take_baseline(channels: Channels, hop: int, value: float, period: float) -> float:
    """Returns the value as it was conditioned."""
    channels.hops += 1
    beats = HOP / period
    standard = _standardise(channels, BASELINE, value, beats, channels.hops, channels.hops * beats > SETTLING_BEATS)
    channels.latest[BASELINE] = channels.weight * _clipped(standard)
    ring.put(channels.history[BASELINE], hop, channels.latest[BASELINE])
    return float(channels.latest[BASELINE])


@inline
def weigh(channels: Channels, period: float, pulse_size: float) -> None:
    """Once a second: set `relative` and `genuine`."""
    cycles = channels.coarseness / period
    for channel in range(COUNT):
        channels.relative[channel] = 1 / (pulse_size + TINY if channel < INTERVAL else period)
        least = LEAST_SWING[channel] + SAMPLING_SWING[channel] * cycles**3 + LEAKAGE * (channel == BASELINE)
        channels.genuine[channel] = ramp(channels.scale[channel] * channels.relative[channel], least, 2 * least)


@inline
def baseline_lead(angle: float, period: float) -> complex:
    """The turn of phase that losing its trend gives the baseline, at `angle` radians a hop."""
    delay = cmath.rect(1.0, -angle)
    response = (1 - delay) / (1 - math.exp(-TREND * HOP / period) * delay)
    return response / (abs(response) + TINY)


@inline
def take_beat(channels: Channels, beat: Beat, traces: Traces, polarity: float, newest: int, period: float) -> None:
    """Measure a beat, and share its values between the hops around it, up to the `newest`."""
    if channels.hops < SETTLING_HOPS:
        return
    latest, time = channels.latest, min(beat.upstroke / HOP - 0.5, newest)
    latest[PEAK] = beat.peak_value + polarity * ring.get(traces.baseline, int(beat.peak + 0.5))
    latest[FOOT] = beat.foot_value + polarity * ring.get(traces.baseline, beat.foot)
    latest[RISE], latest[INTERVAL], latest[CREST_TIME] = beat.rise, beat.interval, beat.peak - beat.upstroke
    channels.beats += 1
    settled = channels.beats > SETTLING_BEATS
    oddness = channels.latest[INTERVAL] / period - 1
    oddness = clamp(oddness - clamp(oddness, -ECTOPIC, ECTOPIC), -0.6, 0.8)
    channels.oddness_mean += ECTOPIC_ADAPTATION * (oddness - channels.oddness_mean)
    oddness -= channels.oddness_mean
    channels.oddness_power += ECTOPIC_ADAPTATION * (oddness * oddness - channels.oddness_power)

    energy = 0.0
    for channel in range(1, COUNT):
        value = channels.latest[channel]
        if channel != INTERVAL and settled:
            limit = 10 * channels.scale[channel]
            product = oddness * clamp(value - channels.trend[channel], -limit, limit)
            channels.oddness_product[channel] += ECTOPIC_ADAPTATION * (product - channels.oddness_product[channel])
            value -= oddness * channels.oddness_product[channel] / (channels.oddness_power + 0.001)
        channels.latest[channel] = _standardise(channels, channel, value, 1.0, channels.beats, settled)
        energy += channels.latest[channel] ** 2 / (COUNT - 1)
    channels.weight = (1 + (energy / ARTEFACT) ** 2) ** -ARTEFACT_POWER

    hop = math.floor(time)
    for channel in range(1, COUNT):
        value = channels.latest[channel] = channels.weight * _clipped(channels.latest[channel])
        history = channels.history[channel]
        ring.put(history, hop, ring.get(history, hop) + value * (hop + 1 - time))
        ring.put(history, hop + 1, ring.get(history, hop + 1) + value * (time - hop))

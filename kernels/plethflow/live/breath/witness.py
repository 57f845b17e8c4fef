"""Do the measured channels share a rhythm, and which? A sliding SVD says so, without asking the networks.

Its two leading pairs of singular vectors are two rhythms, since a blood-pressure wave is often stronger than breathing.
"""

import math

import numpy as np

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.live.breath import row as columns
from plethflow.live.breath.row import RHYTHM_RATES, RHYTHMS, SPREAD, STRENGTHS, USUAL_LOG_RATE
from plethflow.live.clock import HOP, HOP_RATE, HOPS_A_MINUTE
from plethflow.numerics import multichannel_svd, ring
from plethflow.numerics.multichannel_svd import FLOOR, inner
from plethflow.numerics.scalars import clamp

READ = np.array([columns.FOOT, columns.SIZE, columns.SHAPE, columns.SHAPE + 1, columns.INTERVAL, columns.BASELINE])
WINDOW, DELAYS, LONGEST_DELAY = 96, 8, 4  # in hops: 19 s, and delays that span about six beats
HELD = 128
TREND_BEATS = 1.2  # each channel loses its mean over about this long, so that drift does not fill the leading pairs


class Witness(Struct):
    """Zeros are its start."""

    hops: int
    trend: Singles = singles(len(READ))
    history: Singles = singles(len(READ), HELD)
    right: Singles = singles(2 * RHYTHMS, len(READ) * DELAYS)
    found: Singles = singles(SPREAD + 1 - STRENGTHS)  # its columns of the row


class Work(Struct):
    channels: Singles = singles(len(READ), HELD)
    left: Singles = singles(2 * RHYTHMS, WINDOW + lanes.WIDTH)
    singular: Singles = singles(2 * RHYTHMS)


fresh_work = on_stack(Work)


@inline
def _lay_out(witness: Witness, channels: Singles, count: int) -> None:
    """The last `count` hops, with each channel at a mean square of 1."""
    for c in range(len(READ)):
        for i in range(count):
            channels[c, i] = ring.get(witness.history[c], witness.hops - count + i)
        gain = math.sqrt(count / (inner(channels[c], channels[c], 0, HELD) + 1e-3))
        for at in range(0, HELD, lanes.WIDTH):
            lanes.store(channels[c], at, gain * lanes.load(channels[c], at))


@inline
def _assess(witness: Witness, period: float) -> None:
    work, delay, found = fresh_work(), int(clamp(0.8 * period / HOP + 0.5, 1, LONGEST_DELAY)), witness.found
    _lay_out(witness, work.channels, WINDOW + (DELAYS - 1) * delay)
    multichannel_svd.refine(work.channels, delay, WINDOW, work.left, witness.right, work.singular)
    for k in range(RHYTHMS):
        # A wave's two vectors turn into each other by its angle from one hop to the next.
        first, second = work.left[2 * k], work.left[2 * k + 1]
        cosine = (inner(first, first, 1, WINDOW) + inner(second, second, 1, WINDOW)) / 2
        sine = abs(inner(first, second, 1, WINDOW) - inner(second, first, 1, WINDOW)) / 2
        purity = min(sine / math.sqrt(max(1 - cosine * cosine, 0.0) + FLOOR), 1.0)
        share = (work.singular[2 * k] ** 2 + work.singular[2 * k + 1] ** 2) / (WINDOW * DELAYS * len(READ))
        rate = clamp(math.atan2(sine, cosine) / math.tau * HOPS_A_MINUTE, 3.0, 120.0)
        found[k], found[RHYTHM_RATES - STRENGTHS + k] = 3 * share * purity, math.log(rate) - USUAL_LOG_RATE
    gathered = FLOOR
    for c in range(len(READ)):
        loading = 0.0
        for i in range(c * DELAYS, (c + 1) * DELAYS):
            loading += (witness.right[0, i] ** 2 + witness.right[1, i] ** 2) / 2
        gathered += loading * loading
    found[SPREAD - STRENGTHS] = min(1 / gathered, len(READ)) / 2 - 2


@stage
def step(witness: Witness, row: Singles, period: float) -> None:
    """Take a hop's channels, and fill in the row's last columns. `period` is the pulse's, in working samples."""
    weight = HOP / (HOP + TREND_BEATS * period)
    for c in range(len(READ)):
        witness.trend[c] += weight * (row[READ[c]] + 1e-9 - witness.trend[c])  # never a denormal number, which is slow
        ring.put(witness.history[c], witness.hops, (row[READ[c]] - witness.trend[c]) * row[columns.USABLE])
    witness.hops += 1
    if witness.hops % HOP_RATE == 0:
        _assess(witness, period)
    for i in range(len(witness.found)):
        row[STRENGTHS + i] = witness.found[i] * row[columns.USABLE]

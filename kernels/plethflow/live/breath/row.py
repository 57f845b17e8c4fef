"""The columns of the row that the breathing networks read each hop."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.live.clock import SAMPLES_A_MINUTE, WORKING_RATE

# Eight measures of each beat, of which four are of its shape, and the baseline.
LEVEL, FOOT, SIZE, SHAPE = range(4)
SHAPES = 4
INTERVAL, BASELINE, SIGNALS = range(SHAPE + SHAPES, SHAPE + SHAPES + 3)
SCALES = SIGNALS  # where the logarithms of their usual changes begin
# What else is known of the last beat.
PERIOD, BEAT_AGE, SURPRISE, BASELINE_SLOPE, USABLE, ODDNESS, BEAT_DOUBT, HIDDEN = range(2 * SIGNALS, 2 * SIGNALS + 8)
# What the pulse's stage says of the last seconds.
UNEVENNESS, PULSE_DOUBT = range(HIDDEN + 1, HIDDEN + 3)
# The patient's age, if it is given.
NEWBORN, CHILD, ADULT = range(PULSE_DOUBT + 1, PULSE_DOUBT + 4)
# The SVD's witness: two rhythms' strengths and rates, and how widely the first is spread over the channels.
STRENGTHS, RHYTHM_RATES, SPREAD = ADULT + 1, ADULT + 3, ADULT + 5
RHYTHMS = 2
WIDTH = SPREAD + 1

USUAL_PERIOD = 0.7 * WORKING_RATE  # `PERIOD` is twice the logarithm of the beats' period as a share of this
USUAL_LOG_RATE = 2.9  # a rate enters a network as its logarithm less this


@inline
def pulse_rate(row: Singles) -> float:
    return SAMPLES_A_MINUTE / USUAL_PERIOD * math.exp(-0.5 * row[PERIOD])

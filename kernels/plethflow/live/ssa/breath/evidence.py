"""Is there breathing at all? The tracker always names some frequency; this says whether to believe it.

Four things add to the log odds: the share of the channels' power that lies on the track, the tracker's certainty,
whether the baseline's leading singular vectors are a wave or a trend, and how many breaths the window holds.
"""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import FASTEST_BREATHING, HOP_RATE, HOPS_A_MINUTE, SLOWEST_BREATHING
from plethflow.live.readings import LEAST_QUALITY, BreathReading
from plethflow.live.ssa import weights
from plethflow.live.ssa.breath.spectra import Spectra
from plethflow.numerics import sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import logistic, ramp
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION = 16
WINDOW = 16 * HOP_RATE
LONGEST_DELAY = 6
PERIODS_SPANNED = 2.0

SHARE_WEIGHT = 1.7
EVEN_SHARE = 0.7  # gives even odds by itself, at a pulse of 90
PULSE_POWER = 0.8  # a faster pulse spreads the channels' noise over a wider band, so a share means more
CERTAINTY_WEIGHT = 1.2
WAVE_WEIGHT = 0.5
TREND_WEIGHT = 3.0
SLOW_WEIGHT = 1.7
FADING_WEIGHT = 12.0
SLOW_RATIOS = 5.5, 9.0  # beats in a breath, between which it is ever more likely a blood-pressure wave
SLOW = 9.0  # a minute; below this the window holds so few breaths that drift can mimic them

# In log odds.
FOUND = 0.3
KEPT = -1.2
LEAST_SECONDS = 12.0


class Evidence(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, 2, WINDOW, LONGEST_DELAY)
    seconds: int  # of signal in the tracker's window
    wave: float
    trend: float
    probability: float
    is_found: bool
    features: Floats = doubles(weights.FEATURES)  # of the quality


def prepare(evidence: Evidence) -> None:
    sliding_svd.prepare(evidence.svd, WINDOW)


@inline
def presence(evidence: Evidence) -> float:
    return evidence.probability


@inline
def take(evidence: Evidence, baseline: float) -> None:
    sliding_svd.push(evidence.svd, baseline)


@inline
def _doubt(evidence: Evidence, reading: BreathReading) -> None:
    evidence.probability, evidence.is_found, reading.quality, reading.believed = 0.0, False, 0.0, False


@inline
def forget(evidence: Evidence, reading: BreathReading) -> None:
    evidence.seconds = 0
    _doubt(evidence, reading)


@inline
def _split_power(evidence: Evidence, frequency: float) -> None:
    """Divide the share of the leading singular pair into `wave` and `trend`."""
    svd = evidence.svd
    sliding_svd.span(svd, PERIODS_SPANNED * HOPS_A_MINUTE / frequency, LONGEST_DELAY)
    sliding_svd.refine(svd, 2)
    evidence.trend = 0.0
    for k in range(len(svd.basis)):
        level = 0.0
        for i in range(DIMENSION):
            level += svd.basis[k, i]
        evidence.trend += svd.shares[k] * level * level / DIMENSION
    evidence.wave = sliding_svd.leading_share(svd) - evidence.trend


@inline
def assess(
    evidence: Evidence,
    tracker: Spectra,
    pulse_rate: float,
    strength: float,
    unevenness: float,
    coefficients: Floats,
    reading: BreathReading,
) -> None:
    """Once a second. `strength` falls from 1 to 0 as the breathing fades."""
    _split_power(evidence, tracker.frequency)
    evidence.seconds += 1
    reading.rate = tracker.rate
    if evidence.seconds < LEAST_SECONDS or not 0.9 * SLOWEST_BREATHING < tracker.rate < 1.05 * FASTEST_BREATHING:
        _doubt(evidence, reading)
        return
    features = evidence.features
    features[weights.CONSTANT], features[weights.TREND] = 1.0, evidence.trend
    features[weights.SHARE] = math.log((tracker.share + 0.02) / EVEN_SHARE) + PULSE_POWER * math.log(pulse_rate / 90)
    features[weights.CERTAINTY] = -math.log(1.005 - tracker.certainty)
    features[weights.SLOWNESS] = ramp(pulse_rate / tracker.frequency, *SLOW_RATIOS)
    features[weights.FADING], features[weights.STEADINESS] = 1 - strength, ramp(tracker.steady, 0.0, 12.0)
    features[weights.UNEVENNESS] = unevenness
    odds = SHARE_WEIGHT * features[weights.SHARE] + CERTAINTY_WEIGHT * features[weights.CERTAINTY]
    odds += WAVE_WEIGHT * evidence.wave - TREND_WEIGHT * evidence.trend
    odds -= SLOW_WEIGHT * ramp(tracker.frequency, SLOW, SLOWEST_BREATHING) + FADING_WEIGHT * (1 - strength)
    evidence.probability, evidence.is_found = logistic(odds - KEPT), odds >= (KEPT if evidence.is_found else FOUND)
    reading.quality = evidence.is_found * logistic(dot(features, coefficients))
    reading.believed = reading.quality >= LEAST_QUALITY

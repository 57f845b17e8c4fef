"""Is there breathing at all? The tracker always names some frequency; this says whether to believe it."""

from plethflow.compiled import sliding_svd
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, layout
from plethflow.compiled.scalars import clamp, ramp
from plethflow.live.clock import FASTEST_BREATHING, HOP_RATE, HOPS_A_MINUTE, SLOWEST_BREATHING

DIMENSION = 16
WINDOW = 16 * HOP_RATE
LONGEST_DELAY = 6
PERIODS_SPANNED = 2.0

FOUND = 0.5
KEPT = 0.25
LEAST_SECONDS = 12.0

EVIDENCE = layout(
    svd=sliding_svd.sliding_svd(DIMENSION, 2, WINDOW, LONGEST_DELAY),
    seconds=int,  # of signal in the tracker's window
    concentration=float,
    quality=float,
    believed=bool,
    recent=float,
    usual=float,
)


@inline
def take(evidence: Record, baseline: float) -> None:
    sliding_svd.push(evidence.svd, baseline)


@inline
def assess(evidence: Record, tracker: Record) -> None:
    svd = evidence.svd
    delay = PERIODS_SPANNED * HOPS_A_MINUTE / tracker.frequency / DIMENSION
    if abs(delay - svd.delay) > 0.7:
        sliding_svd.embed(svd, WINDOW, int(clamp(delay + 0.5, 1, LONGEST_DELAY)))
    sliding_svd.refine(svd, 2)
    evidence.concentration = sliding_svd.leading_share(svd)
    evidence.seconds += 1
    evidence.quality = 0.0
    if evidence.seconds >= LEAST_SECONDS and 0.9 * SLOWEST_BREATHING < tracker.rate < 1.05 * FASTEST_BREATHING:
        evidence.quality = ramp(tracker.share, 0.05, 0.55)
    evidence.believed = evidence.quality >= (KEPT if evidence.believed else FOUND)

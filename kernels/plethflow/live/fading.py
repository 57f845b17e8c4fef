"""Has the breathing just stopped?

A spectrum remembers the last breaths for as long as its window. The size of the channels in which breathing was clear
falls within a breath or two, and stays down even if some weaker rhythm then takes the spectrum over.
"""

from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, doubles, layout
from plethflow.compiled.scalars import TINY, ramp
from plethflow.live import channels as channel

RECENT_BREATHS = 1.5
LEAST_RECENT_SECONDS = 5.0
USUAL_SECONDS = 40.0
FADED_SECONDS = 120.0  # how slowly a faded size becomes the usual one
GONE = 0.3  # of the usual size
WHOLE = 0.55
UNCLEAR = 0.05  # the weight of "no change", which rules where no channel showed the breathing clearly

FADING = layout(
    seconds=int,
    recent=doubles(channel.COUNT),
    usual=doubles(channel.COUNT),
    clarity=doubles(channel.COUNT),  # the usual share of each channel's power that is breathing
)


@inline
def restart(fading: Record) -> None:
    fading.seconds = 0


@inline
def strength(fading: Record, channels: Record, tracker: Record, pulse_size: float, believed: bool) -> float:
    """Once a second: 1 while the breathing is its usual size, down to 0. Sizes in the input's units count relative to
    the pulse's, so that a change of gain is no pause."""
    fading.seconds += 1
    quickly = 1 / min(fading.seconds, max(RECENT_BREATHS * 60 / tracker.frequency, LEAST_RECENT_SECONDS))
    ratio, weights = UNCLEAR, UNCLEAR
    for c in range(channel.COUNT):
        if channels.taken[c]:
            size = channels.swing[c] / channels.taken[c] / (pulse_size + TINY if c < channel.INTERVAL else 1.0)
            fading.recent[c] += quickly * (size - fading.recent[c])
        channels.swing[c] = channels.taken[c] = 0.0
        weight = fading.clarity[c] ** 2
        ratio += weight * min(fading.recent[c] / (fading.usual[c] + TINY), 1.0)
        weights += weight
    left = ramp(ratio / weights, GONE, WHOLE) if fading.seconds > 15 else 1.0
    slowly = 1 / (min(0.5 + fading.seconds / 2, USUAL_SECONDS) if left == 1 else FADED_SECONDS)
    for c in range(channel.COUNT):
        fading.usual[c] += slowly * (fading.recent[c] - fading.usual[c])
        fading.clarity[c] += slowly * (believed * tracker.shares[c, tracker.cell] - fading.clarity[c])
    return left

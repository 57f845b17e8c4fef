"""Has the breathing just stopped?

A spectrum remembers the last breaths for as long as its window. The size of the channels in which breathing was clear
falls within a breath or two, and stays down even if some weaker rhythm then takes the spectrum over.
"""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.ssa.breath import channels as channel
from plethflow.live.ssa.breath.channels import Channels
from plethflow.live.ssa.breath.spectra import Spectra
from plethflow.numerics.scalars import TINY, clamp, ramp

RECENT_BREATHS = 1.5
LEAST_RECENT_SECONDS = 5.0
SETTLING_SECONDS = 7.0
USUAL_SECONDS = 40.0
LARGEST_RISE = 2.0
FADED_SECONDS = 120.0  # how slowly a faded size becomes the usual one
GONE = 0.3  # of the usual size
WHOLE = 0.55
UNCLEAR = 0.05  # the weight of "no change", which rules where no channel showed the breathing clearly


class Fading(Struct):
    seconds: int
    recent: Floats = doubles(channel.COUNT)
    usual: Floats = doubles(channel.COUNT)
    clarity: Floats = doubles(channel.COUNT)  # the usual share of each channel's power that is breathing


@inline
def restart(fading: Fading) -> None:
    fading.seconds = 0


@inline
def strength(fading: Fading, channels: Channels, tracker: Spectra, believed: bool) -> float:
    """Once a second: 1 while the breathing is its usual size, down to 0.

    Sizes count relative to the pulse's, so that a change of gain is no pause.
    """
    fading.seconds += 1
    memory = max(RECENT_BREATHS * 60 / tracker.frequency, LEAST_RECENT_SECONDS)
    quickly = 1 / clamp(fading.seconds - SETTLING_SECONDS, 1.0, memory)
    ratio, weights = UNCLEAR, UNCLEAR
    for c in range(channel.COUNT):
        if channels.taken[c]:
            size = channels.swing[c] / channels.taken[c] * channels.relative[c]
            fading.recent[c] += quickly * (size - fading.recent[c])
        channels.swing[c] = channels.taken[c] = 0.0
        weight = fading.clarity[c] ** 2
        ratio += weight * min(fading.recent[c] / (fading.usual[c] + TINY), 1.0)
        weights += weight
    known = fading.seconds - 2 * SETTLING_SECONDS
    left = ramp(ratio / weights, GONE, WHOLE) if known > 0 else 1.0
    slowly = 1 / (clamp(known, 1.0, USUAL_SECONDS) if left == 1 else FADED_SECONDS)
    for c in range(channel.COUNT):
        # An artefact must not raise the usual size so far that calm breathing seems faded.
        recent = min(fading.recent[c], LARGEST_RISE * fading.usual[c]) if known > 1 else fading.recent[c]
        fading.usual[c] += slowly * (recent + TINY - fading.usual[c])
        fading.clarity[c] += slowly * (believed * tracker.shares[c, tracker.cell] - fading.clarity[c])
    return left

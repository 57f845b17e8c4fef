"""With `motion` on: whether the patient moves in rhythm. Until that is so, it can only blank a pulse rate."""

from plethflow.arrays import Singles
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import wipe
from plethflow.compiler.structs import Struct
from plethflow.live.clock import SAMPLES_A_MINUTE
from plethflow.live.motion import gait_filter, line_tracker, lines
from plethflow.live.motion.gait_filter import GaitFilter
from plethflow.live.motion.line_tracker import LineTracker
from plethflow.live.motion.weights import GaitWeights
from plethflow.live.readings import LEAST_QUALITY, MotionReading, PulseReading, believe

BEGINS, GOES_ON = 0.85, 0.3  # chances of movement
ONSET_SECONDS, HOLD_SECONDS = 2, 6
WARM_UP_SECONDS = 8  # until the spectrum's window is full
SURE = 0.9  # the quality at which the line's rate appears
AGREEMENT = 0.12


class Movement(Struct):
    tracker: LineTracker
    filter: GaitFilter
    reading: MotionReading
    believed: bool  # the line's rate
    seconds: int
    contrary: int  # seconds in a row that have spoken for a change of `moving`


def prepare(motion: Movement) -> None:
    gait_filter.prepare(motion.filter)


@stage
def restart(motion: Movement) -> None:
    wipe(motion.tracker)
    wipe(motion.reading)
    motion.seconds, motion.contrary, motion.believed = 0, 0, False


@stage
def remove(motion: Movement, value: float) -> float:
    gait_filter.take(motion.filter, value)
    return value - gait_filter.estimate(motion.filter) if motion.reading.moving else value


@stage
def assess(motion: Movement, window: Singles, weights: GaitWeights) -> None:
    """Once a second, on the pulse tracker's window."""
    reading = motion.reading
    lines.measure(motion.tracker.lines, window)
    reading.rate, moving, quality = line_tracker.follow(motion.tracker, weights)
    motion.seconds += 1
    if motion.seconds < WARM_UP_SECONDS:
        return
    reading.quality = quality
    motion.contrary = motion.contrary + 1 if (moving < GOES_ON if reading.moving else moving > BEGINS) else 0
    if motion.contrary >= (HOLD_SECONDS if reading.moving else ONSET_SECONDS):
        reading.moving, motion.contrary = not reading.moving, 0
    if reading.moving:
        share = lines.pulse_share(motion.tracker.lines, reading.rate)
        gait_filter.design(motion.filter, SAMPLES_A_MINUTE / reading.rate, share)


@stage
def correct(motion: Movement, pulse: PulseReading) -> None:
    """Once a second, after the beats are counted. What is left of a gait spoils a count, but not the pulse's line."""
    line = motion.reading
    if line.moving:
        motion.believed = line.quality >= (LEAST_QUALITY if motion.believed else SURE)
        believe(pulse, motion.believed, line.rate, line.quality, False)
        return
    motion.believed = pulse.believed
    # A movement begins, and the pulse's line is elsewhere: the count is more likely one of steps.
    if motion.contrary > 0 and line.quality > SURE and abs(pulse.rate / line.rate - 1) > AGREEMENT:
        believe(pulse, False, pulse.rate, 0.0, False)

"""With `motion` on: whether the patient moves in rhythm. Until that is so, it can only blank a pulse rate."""

from plethflow.arrays import Singles
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record
from plethflow.live.clock import SAMPLES_A_MINUTE
from plethflow.live.motion import gait_filter, gait_tracker
from plethflow.live.readings import MotionReading, PulseReading

ONSET_CYCLES = 5.0  # of the slower rhythm, for which a foreign line must hold its frequency
HOLD_SECONDS = 15.0
WANDER = 0.045  # of that frequency, from one second to the next
PLAIN_SKEW = 0.8  # beats that rise this much faster than they fall are a pulse, whatever else is in the spectrum
PLAIN_PRESENCE = 0.5
LEAST_PRESENCE = 0.2
CLEAR = 0.5
AGREEMENT = 0.08
DOUBT_SECONDS = 12.0  # after the track leaps under movement, pulse and gait may have changed places
ORDERLY = 0.65  # noise and fibrillation have peaks too, but they hold less of the power than this
STILL_ORDERLY = 0.4
PLAIN_SECONDS = 2.0
WARM_UP_SECONDS = 12  # the beats get the first word


class Movement(Record):
    tracker: gait_tracker.GaitTracker
    filter: gait_filter.GaitFilter
    reading: MotionReading
    seconds: int
    steady: int  # seconds for which the foreign line has been there
    quiet: int  # and since it last counted
    plain: int  # seconds since the beats were plainly a pulse
    doubt: float  # seconds left


def prepare(motion: Movement) -> None:
    gait_filter.prepare(motion.filter)


@stage
def restart(motion: Movement) -> None:
    gait_tracker.restart(motion.tracker)
    motion.reading.moving, motion.steady, motion.seconds = False, 0, 0


@stage
def remove(motion: Movement, value: float) -> float:
    gait_filter.take(motion.filter, value)
    return value - gait_filter.estimate(motion.filter) if motion.reading.moving else value


@inline
def _agree(rate: float, other: float) -> bool:
    return abs(rate - other) < AGREEMENT * other


@inline
def _heed_beats(motion: Movement, heart: PulseReading) -> None:
    """While the patient is still, beats that are plainly a pulse, or whose overtone is tracked, set the track."""
    tracker, counted = motion.tracker, heart.counted_rate
    motion.plain += 1
    motion.seconds += 1
    if motion.reading.moving or heart.presence < LEAST_PRESENCE or gait_tracker.purity(tracker, counted) > 0:
        return
    multiple = round(tracker.rate / counted)
    on_overtone = multiple > 1 and abs(tracker.rate - multiple * counted) < 0.03 * tracker.rate
    stride = multiple == 2 and motion.seconds > 2 * WARM_UP_SECONDS  # once settled, the likelier reading of a half
    if (on_overtone and not stride) or (heart.presence > PLAIN_PRESENCE and abs(heart.skew) > PLAIN_SKEW):
        motion.plain = 0
        if not _agree(tracker.rate, counted):
            gait_tracker.overrule(tracker, counted)


@stage
def assess(motion: Movement, window: Singles, heart: PulseReading) -> None:
    """Once a second, on the pulse tracker's window."""
    _heed_beats(motion, heart)
    tracker, rate, gait = motion.tracker, motion.tracker.rate, motion.tracker.gait
    gait_tracker.follow(tracker, window)
    orderly = tracker.order > (STILL_ORDERLY if motion.reading.moving else ORDERLY)
    motion.steady = (
        motion.steady + 1 if orderly and tracker.gait > 0 and abs(tracker.gait - gait) < WANDER * gait else 0
    )
    motion.quiet += 1
    motion.doubt = (
        DOUBT_SECONDS if motion.reading.moving and not _agree(tracker.rate, rate) else max(motion.doubt - 1, 0.0)
    )
    cycles = motion.steady * min(tracker.rate, tracker.gait) / 60
    begins = cycles >= ONSET_CYCLES and tracker.clarity > CLEAR and motion.plain >= PLAIN_SECONDS
    if (begins and motion.seconds > WARM_UP_SECONDS) or (motion.reading.moving and motion.steady):
        motion.reading.moving, motion.quiet = True, 0
    motion.reading.moving &= motion.quiet < HOLD_SECONDS
    if motion.reading.moving:
        gait_filter.design(motion.filter, SAMPLES_A_MINUTE / tracker.rate, tracker.pulse_share)
    motion.reading.rate, motion.reading.clarity = tracker.rate, tracker.clarity * (motion.doubt == 0)


@stage
def contests(motion: Movement, counted_rate: float) -> bool:
    """Whether a count of beats is more likely one of steps: the pulse's line is still there, and elsewhere."""
    clear = motion.reading.clarity > CLEAR and motion.tracker.order > ORDERLY
    return bool(clear and motion.plain > PLAIN_SECONDS and not _agree(counted_rate, motion.tracker.rate))

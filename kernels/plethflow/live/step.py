"""The one compiled call that a message costs.

It takes samples in runs, none of which goes past the end of a hop. What the output reads changes only there, or is
kept before it does. So how the samples were cut changes nothing.
"""

from plethflow.arrays import Floats, Integers
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import Matrix, entry
from plethflow.live import wiring
from plethflow.live.clock import HOP, HOP_RATE
from plethflow.live.input import guard
from plethflow.live.output import events, release, tape
from plethflow.live.state import State, unpin
from plethflow.numerics import resampler


@inline
def take_run(state: State, samples: Floats, taken: int) -> tuple[int, bool]:
    """Go on from `taken` samples until a hop is complete. Returns how many are then taken, and whether it is."""
    core = state.core
    traces, ratio, shape = core.traces, core.timing.ratio, core.intake.resampler
    hop_end = (traces.count // HOP + 1) * HOP
    wanted = resampler.last_needed(shape, (hop_end - 1) * ratio) + 1 - core.received
    stop = min(taken + max(wanted, 0), len(samples))
    guard.clean(core.guard, samples[taken:stop], core.received, state.as_received, state.as_cleaned)
    core.received += stop - taken
    while traces.count < hop_end and (
        wanted <= stop - taken or resampler.last_needed(shape, traces.count * ratio) < core.received
    ):
        wiring.interpolate_pulse(state, resampler.last_needed(shape, traces.count * ratio) - core.timing.lag_samples)
        wiring.take_sample(state)
    return stop, traces.count == hop_end


@inline
def end_hop(state: State) -> None:
    hops, assessing = state.core.traces.count // HOP, state.core.timing.assessing
    wiring.end_hop(state, hops - 1)
    if (hops - assessing) % HOP_RATE == 0:
        wiring.end_second(state, (hops - assessing) // HOP_RATE - 1, hops - 1)


@inline
def _release(state: State, stop: int, found: events.Found, counts: events.Counts) -> None:
    core, given = state.core, state.as_received
    start, timing = core.released, core.timing
    if start < stop:
        release.keep_baseline(
            core.release, core.traces, given, state.as_cleaned, state.baseline, timing.ratio, start, stop
        )
        wiring.interpolate_pulse(state, stop)
        crests = core.release.crests
        events.find(core.events, timing, core.beats, core.seconds, crests, given, start, stop, found, counts)
        core.released = stop


@inline
def _play(state: State, index: int, given: Floats, signals: Matrix, start: int, stop: int) -> None:
    ratio = state.core.timing.ratio
    tape.play(state.tape, state.as_received, state.baseline, state.pulse, ratio, index, given, signals, start, stop)


@entry
def advance(
    pinned: Integers, samples: Floats, given: Floats, signals: Matrix, found: events.Found
) -> tuple[int, int, int]:
    """Take `samples` into a pinned `State`, and fill the rest. Returns how many beats, breaths and seconds it found."""
    state = unpin(pinned)
    core = state.core
    timing, first = core.timing, core.released
    taken, played, complete, counts = 0, 0, True, events.fresh_counts()
    while complete:
        taken, complete = take_run(state, samples, taken)
        # The last sample waits for the hop's end.
        _release(state, core.received - complete - timing.lag_samples, found, counts)
        released = core.released - first
        if released - played > timing.sample_rate or not complete:
            _play(state, first, given, signals, played, released)
            played = released
        if complete:
            end_hop(state)
    return counts.beats, counts.breaths, counts.seconds


@entry
def recall(pinned: Integers, index: int, given: Floats, signals: Matrix) -> None:
    """Fill the arrays with output that has been released before, from `index` on."""
    _play(unpin(pinned), index, given, signals, 0, len(given))

"""The one compiled call that a message costs. It goes sample by sample, so how samples were cut changes nothing."""

import math

from plethflow.arrays import Floats, Integers
from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import Table, entry
from plethflow.live import rows, wiring
from plethflow.live.clock import HOP, HOP_RATE
from plethflow.live.input import guard
from plethflow.live.output import events, release
from plethflow.live.state import State, unpin

VITALS_FIELDS = 6  # those of `Vitals`, with the status as its number


@inline
def take(state: State, sample: float) -> None:
    """Run every stage that one more sample makes due, short of the release."""
    core = state.core
    timing, traces = core.timing, core.traces
    ring.put(state.as_received, core.received, sample if math.isfinite(sample) else math.nan)
    ring.put(state.as_cleaned, core.received, guard.clean(core.guard, sample))
    core.received += 1
    while resampler.last_needed(traces.count * timing.ratio, max(timing.ratio, 1.0)) < core.received:
        wiring.take_sample(state)
        if traces.count % HOP == 0:
            hops = traces.count // HOP
            wiring.end_hop(state, hops - 1)
            if (hops - timing.assessing) % HOP_RATE == 0:
                wiring.end_second(state, (hops - timing.assessing) // HOP_RATE - 1, hops - 1)


@entry
def advance(
    pinned: Integers, samples: Floats, released: Floats, table: Table, marks: Integers, vitals: Floats
) -> tuple[int, int, int]:
    """Take `samples` into a pinned `State`, and fill the last four arrays.

    Returns the numbers of beats, of breaths and of vitals. Beats fill `marks` from its start, breaths from its middle.
    """
    state = unpin(pinned)
    core = state.core
    timing, traces = core.timing, core.traces
    pulse = traces.pulse if state.denoiser is None else state.denoiser.pulse
    column = beats = breaths = seconds = 0
    for sample in samples:
        take(state, sample)
        if core.received <= timing.lag_samples:
            continue

        index = core.released
        value = released[column] = ring.get(state.as_received, index)
        cleaned = ring.get(state.as_cleaned, index)
        release.signals(core.release, traces, pulse, core.breath, index / timing.ratio, value, cleaned)
        for row in range(rows.COUNT):
            table[row, column] = core.release.column[row]
        flags = events.due(
            core.events, timing, core.heart.log, core.seconds, core.release.crests, index, not math.isnan(value)
        )
        if flags & events.BEAT:
            marks[beats] = index
            beats += 1
        if flags & events.BREATH:
            marks[len(marks) // 2 + breaths] = index
            breaths += 1
        if flags & events.SECOND:
            second, at = ring.get(core.seconds.entries, core.events.seconds - 1), seconds * VITALS_FIELDS
            vitals[at], vitals[at + 1], vitals[at + 2] = index, second.pulse_rate, second.respiration_rate
            vitals[at + 3], vitals[at + 4], vitals[at + 5] = (
                second.pulse_quality,
                second.respiration_quality,
                second.status,
            )
            seconds += 1
        core.released += 1
        column += 1
    return beats, breaths, seconds

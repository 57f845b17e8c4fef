"""The one compiled call that a message costs. It goes sample by sample, so how samples were cut changes nothing."""

import math

from plethflow.arrays import Floats, Integers, Singles
from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import kernel
from plethflow.compiled.records import Record
from plethflow.live import analysis, guard, release

VITALS_COLUMNS = 6  # the fields of `Vitals`, with the status as its number


@kernel
def advance(
    cores: Record,
    inputs: Floats,
    kalman: Record,
    ssa: Record,
    motions: Record,
    denoisers: Record,
    samples: Floats,
    released: Floats,
    table: Singles,
    beats: Integers,
    vitals: Floats,
) -> tuple[int, int]:
    """Take `samples` into a `State`, and fill the last four arrays. Returns the numbers of beats and of vitals."""
    core, as_received, as_cleaned = cores[0], inputs[0], inputs[1]
    timing = core.timing
    pulse = denoisers[0].pulse if len(denoisers) else core.traces.pulse
    column = beat_count = vitals_count = 0
    for sample in samples:
        ring.put(as_received, core.received, sample if math.isfinite(sample) else math.nan)
        ring.put(as_cleaned, core.received, guard.clean(core.guard, sample))
        core.received += 1
        while resampler.last_needed(core.traces.count * timing.ratio, max(timing.ratio, 1.0)) < core.received:
            analysis.take_sample(core, as_cleaned, kalman, ssa, motions, denoisers)
        if core.received > timing.lag_samples:
            value = released[column] = ring.get(as_received, core.released)
            release.signals(core, pulse, value, ring.get(as_cleaned, core.released), table, column)
            beat_count = release.beat(core, not math.isnan(value), beats, beat_count)
            vitals_count = release.second(core, vitals, vitals_count)
            core.released += 1
            column += 1
    return beat_count, vitals_count

"""The rings through which the stages hand signals on. Each is long enough for the longest lag."""

from plethflow.arrays import Floats, Singles
from plethflow.compiled.records import Record, doubles, singles

# By working sample. A smoother rewrites its recent values as it learns more; what is released is the latest word.


class Traces(Record):
    count: int
    signal: Floats = doubles(512)  # the cleaned input, NaN where it is missing
    pulse: Singles = singles(512)
    baseline: Singles = singles(512)
    pulse_phase: Singles = singles(512)


# By hop, for the time of the hop's middle.


class BreathTraces(Record):
    amplitude: Singles = singles(64)
    phase: Singles = singles(64)
    deviation: Singles = singles(64)

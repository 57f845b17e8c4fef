"""The rings through which the stages hand signals on. Each is long enough for the longest lag."""

from plethflow.compiled.records import doubles, layout, singles

# By working sample. A smoother rewrites its recent values as it learns more; what is released is the latest word.
TRACES = layout(
    count=int,
    signal=doubles(512),  # the cleaned input, NaN where it is missing
    pulse=singles(512),
    baseline=singles(512),
    pulse_phase=singles(512),
)

# By hop, for the time of the hop's middle.
BREATH_TRACES = layout(amplitude=singles(64), phase=singles(64), deviation=singles(64))

"""The rows of the array in which a Result keeps its signals. The portrait takes three."""

PULSE, RESPIRATION, BASELINE, PULSE_PHASE, RESPIRATION_PHASE, RESPIRATION_SD, PORTRAIT = range(7)
COUNT = PORTRAIT + 3
BRIEF = 2  # the first rows, which are all that a server makes unless it is asked for more

"""The rates at which the live path works, whatever the device's own."""

WORKING_RATE = 40  # Hz: room for five harmonics of a pulse of 225 a minute
HOP = 8  # working samples between runs of the smoothers; the breathing channels have one sample a hop
HOP_RATE = WORKING_RATE // HOP

SAMPLES_A_MINUTE = 60 * WORKING_RATE
HOPS_A_MINUTE = 60 * HOP_RATE

SLOWEST_PULSE, USUAL_PULSE, FASTEST_PULSE = 30, 90, 250
COUNTED_SECONDS = 8  # over which the pulse rate is taken
SLOWEST_BREATHING, FASTEST_BREATHING = 4, 90

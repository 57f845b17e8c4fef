"""Power at chosen frequencies by Goertzel's recurrence, which needs no table and runs across frequencies in step."""

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled.jit import inline


def coefficients(cycles_per_sample: Floats) -> Singles:
    return (2 * np.cos(2 * np.pi * cycles_per_sample)).astype(np.float32)


@inline
def power_spectrum(samples: Singles, turns: Singles, power: Singles, scratch: Singles) -> None:
    """The squared magnitude of the Fourier transform at the frequencies whose `coefficients` are `turns`.

    The number of samples is a multiple of four: taking four at a time saves most of the loads and stores.
    """
    for k in range(len(turns)):
        power[k] = scratch[k] = 0.0
    for i in range(0, len(samples), 4):
        first, second, third, fourth = samples[i], samples[i + 1], samples[i + 2], samples[i + 3]
        for k in range(len(turns)):
            older = first - scratch[k] + turns[k] * power[k]
            newer = second - power[k] + turns[k] * older
            older = third - older + turns[k] * newer
            power[k] = fourth - newer + turns[k] * older
            scratch[k] = older
    for k in range(len(turns)):
        power[k] = abs(power[k] * power[k] + scratch[k] * scratch[k] - turns[k] * power[k] * scratch[k])

"""Taking the aliased harmonics of the pulse out of a slowly sampled pleth.

A sensor without a filter folds the pulse's upper harmonics down: at 12.5 Hz, the eighth of a pulse of 90 a minute
becomes a rhythm of 30 a minute, which passes for breathing. No filter can part the two afterwards. But an aliased
harmonic keeps step with the pulse's phase, and breathing does not, so it can be fitted and subtracted.
"""

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt, welch

from plethflow.arrays import Floats

SPAN, SHORTEST = 60.0, 20.0  # seconds in one fit; in fewer, breathing may keep step by chance
PULSE_BAND = (0.6, 3.5)  # Hz
REACH = 1.2  # harmonics are fitted up to this many times the sample rate
RIDGE = 0.02  # the penalty on an aliased harmonic, so that one which lands on a true one leaves it alone


def without_aliased_harmonics(values: Floats, sample_rate: float) -> Floats:
    """`values` has no missing samples."""
    if len(values) < SHORTEST * sample_rate:
        return values
    parts = np.array_split(values, max(1, round(len(values) / (SPAN * sample_rate))))
    return np.concatenate([part - _aliased(part - part.mean(), sample_rate) for part in parts])


def _aliased(values: Floats, sample_rate: float) -> Floats:
    hertz, power = welch(values, sample_rate, nperseg=round(8 * sample_rate), nfft=1024)
    inside = (hertz > PULSE_BAND[0]) & (hertz < PULSE_BAND[1])
    pulse = hertz[inside][np.argmax((power * hertz)[inside])]
    fundamental = sosfiltfilt(butter(2, [0.8 * pulse, 1.2 * pulse], "band", fs=sample_rate, output="sos"), values)
    orders = np.arange(1, int(REACH * sample_rate / pulse) + 1)
    waves, aliased = np.exp(1j * np.outer(np.angle(hilbert(fundamental)), orders)), orders * pulse > sample_rate / 2
    basis = np.hstack([waves.real, waves.imag])
    penalty = np.diag(np.tile(np.where(aliased, RIDGE, 1e-9), 2) * len(values))
    fitted = np.linalg.solve(basis.T @ basis + penalty, basis.T @ values).reshape(2, -1)
    # Harmonics fall off, so more than the last true one has is something else, and stays.
    sizes = np.hypot(*fitted)
    shares = aliased * np.minimum(1, sizes[~aliased][-1] / np.maximum(sizes, 1e-300))
    return np.asarray(basis @ (fitted * shares).ravel())

"""What a monitor's own filter does to a pleth."""

import numpy as np
from scipy.signal import butter, lfilter

from plethflow.arrays import Floats


def high_passed(values: Floats, sample_rate: float, order: int, hertz: float) -> Floats:
    return np.asarray(lfilter(*butter(order, hertz, "high", fs=sample_rate), values - values[0]))

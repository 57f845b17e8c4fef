"""Simulated patients and empty signals, for the accuracy benchmark and the tests."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

# Pulse, breathing and sample rate, from a slow adult to a fast newborn.
WARD = [(42, 7, 50), (58, 20, 100), (75, 15, 125), (105, 28, 300), (140, 40, 25), (155, 55, 62.5), (225, 75, 200)]

# Each makes a signal with no pulse in it out of white noise at 125 Hz.
EMPTY_SIGNALS = {
    "white noise": lambda white: white,
    "random walk": np.cumsum,
    "smooth drift": lambda white: gaussian_filter1d(white, 100),
    "noise in the pulse band": lambda white: sosfilt(butter(2, [0.5, 4], "band", fs=125, output="sos"), white),
    "flat line": lambda white: np.full(len(white), 512.0),
    "flickering last bit": lambda white: np.round(512 + 0.4 * white),
}

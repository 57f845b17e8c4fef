"""Format 1, which was the first release's memory, byte for byte. These are the places of what still matters."""

import math
from typing import Any

import numpy as np

from plethflow.errors import InputError
from plethflow.live.saving.rebuilding import Essentials
from plethflow.live.settings import Settings

LAYOUT = "0429b467c8b457b8"
RECEIVED, ENDED, WORKED, SIGNAL, INPUTS = 56, 72, 1544, 1552, 54_080
METHOD_BYTES = {"kalman": 15_512, "ssa": 17_272}
SIGNAL_WITH_GAIT = 9472  # after the method's bytes; `SIGNAL` has had the gait taken out
WORKING_RATE, WORKING_RING, REACH = 40, 512, 4


def read(settings: Settings, header: dict[str, Any], body: memoryview) -> Essentials:
    """It kept little input beyond the lag, so the time before is drawn from its signal at the working rate."""
    if header["layout"] != LAYOUT:
        raise InputError(
            "this state was saved by an unreleased build or another kind of machine; push the samples again"
        )
    received, worked = (int(np.frombuffer(body, "<i8", 1, at)[0]) for at in (RECEIVED, WORKED))
    ratio = settings.sample_rate / WORKING_RATE
    size = 1 << int(max(settings.lag_samples, 2 * REACH * max(ratio, 1)) + 2).bit_length()
    held = np.arange(max(received - size, 0), received)
    recent = np.frombuffer(body, "<f8", size, INPUTS)[held % size]

    place = INPUTS + 16 * size + METHOD_BYTES[settings.method] + SIGNAL_WITH_GAIT if settings.motion else SIGNAL
    times = np.arange(max(worked - WORKING_RING, 0), worked)
    signal = np.frombuffer(body, "<f8", WORKING_RING, place)[times % WORKING_RING]
    earlier = np.empty(0)
    if len(times) and len(held):
        # That signal has the guard's offset, which shows where both are known.
        offsets = recent - np.interp(held, times * ratio, signal, right=np.nan)
        if np.isfinite(offsets).any():
            before = np.arange(math.ceil(times[0] * ratio), held[0])
            earlier = np.interp(before, times * ratio, signal) + np.nanmedian(offsets)
    return Essentials(settings, received, bool(body[ENDED]), recent, earlier)

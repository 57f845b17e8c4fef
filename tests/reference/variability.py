"""NeuroKit2's measures of variability, by our names."""

import numpy as np

NAMES = {"MeanNN": "mean_nn", "SDNN": "sdnn", "RMSSD": "rmssd", "pNN50": "pnn50", "SD1": "sd1", "SD2": "sd2"}
NAMES |= {"LF": "lf", "HF": "hf", "LFHF": "lf_hf"}


def by_neurokit(intervals):
    """Of an unbroken run, in milliseconds. Its powers are asked for in ms², which is not its default."""
    import neurokit2

    given = {"RRI": intervals, "RRI_Time": np.cumsum(intervals) / 1000}
    tables = neurokit2.hrv_time(given), neurokit2.hrv_nonlinear(given), neurokit2.hrv_frequency(given, normalize=False)
    found = {name: table[name].iloc[0] for table in tables for name in table}
    return {ours: found[f"HRV_{theirs}"] for theirs, ours in NAMES.items()}

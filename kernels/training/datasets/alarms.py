"""The training set of the PhysioNet/CinC Challenge 2015, in WFDB: five minutes of intensive care up to an alarm."""

from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from plethflow.arrays import Floats
from plethflow.errors import InputError
from training.datasets import references
from training.datasets.dataset import Arrays, Converted, Dataset, pleth_arrays
from training.datasets.wfdb_records import read_channels

SAMPLE_RATE, HALF_RATE = 250, 125
FEWEST_RATES = 120
SHORTEST_STRETCH, STRETCH_STEP = 120, 30  # seconds
NOT_LEADS = ("PLETH", "RESP", "ABP")


def convert(header: Path) -> Converted:
    """A record may serve for its heart, for its chest, or for both."""
    channels = read_channels(header, "PLETH", SAMPLE_RATE, counts=True)
    pleth = _halve(channels["PLETH"])
    leads = [signal for name, signal in channels.items() if name not in NOT_LEADS]
    heart = references.of_two_leads(leads[0], leads[1], SAMPLE_RATE) if len(leads) > 1 else None
    stretch = _trusted_stretch(pleth, channels["RESP"]) if "RESP" in channels else None
    if heart and len(heart["pulse_rate"]) >= FEWEST_RATES:
        yield f"alarms/{header.stem}", pleth_arrays(pleth, HALF_RATE) | heart
    elif not stretch:
        raise InputError(f"it has neither two leads that agree for {FEWEST_RATES} s nor a chest that can be trusted")
    if stretch:
        yield f"alarms-chest/{header.stem}", stretch


def _halve(counts: Floats) -> Floats:
    """At half the rate, and in whole counts again, as a monitor would send them."""
    halved = resample_poly(references.fill_gaps(counts), 1, 2, padtype="line").round()
    return np.where(np.isnan(counts[::2]), np.nan, halved)


def _trusted_stretch(pleth: Floats, chest: Floats) -> Arrays | None:
    """The longest stretch whose chest can be trusted, and the earliest of that length."""
    whole = len(chest) // SAMPLE_RATE // STRETCH_STEP * STRETCH_STEP
    for seconds in range(whole, SHORTEST_STRETCH - 1, -STRETCH_STEP):
        for start in range(0, whole - seconds + 1, STRETCH_STEP):
            end = start + seconds
            if breathing := references.of_trusted_chest(chest[start * SAMPLE_RATE : end * SAMPLE_RATE], SAMPLE_RATE):
                return pleth_arrays(pleth[start * HALF_RATE : end * HALF_RATE], HALF_RATE) | breathing
    return None


DATASET = Dataset("alarms", "*.hea", convert, needs=("wfdb", "neurokit2"))

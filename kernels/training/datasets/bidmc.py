"""The BIDMC PPG and Respiration Dataset, from its CSV files. People marked its breaths."""

import re
from pathlib import Path

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings import read
from training.datasets import references
from training.datasets.dataset import Converted, Dataset, pleth_arrays

SAMPLE_RATE = 125  # its column of times is rounded too far to give it
SUBJECT = re.compile(r"MIMIC II matched wdb ID: *(\S+)")


def convert(signals: Path) -> Converted:
    number = _number(signals)
    pleth, chest = read(signals, sample_rate=SAMPLE_RATE, column=["PLETH", "RESP"]).values
    first, second = _columns(signals.with_name(f"bidmc_{number}_Breaths.csv"))
    seconds, heart_rate = _columns(signals.with_name(f"bidmc_{number}_Numerics.csv"))
    arrays = pleth_arrays(pleth, SAMPLE_RATE) | {
        "breathing": references.resample_chest(chest, SAMPLE_RATE).astype(np.float32),
        # One annotator's column is longer than the other's.
        "breaths": first[np.isfinite(first)] / SAMPLE_RATE,
        "breaths_second": second[np.isfinite(second)] / SAMPLE_RATE,
        "pulse_rate": np.column_stack([seconds, heart_rate])[heart_rate > 0],
    }
    yield f"bidmc/{_name(signals.parent, number)}", arrays


def _number(path: Path) -> str:
    return path.name.split("_")[1]


def _columns(path: Path) -> Floats:
    """The first two, with NaN for an empty cell."""
    return np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(0, 1), ndmin=2).T


def _name(folder: Path, number: str) -> str:
    """A patient goes by the number of their first record, so 07 is named 06-07."""
    subjects = {
        _number(path): found[1]
        for path in folder.glob("bidmc_*_Fix.txt")
        if (found := SUBJECT.search(path.read_text(encoding="latin-1")))
    }
    if number not in subjects:
        raise InputError(f"bidmc_{number}_Fix.txt is missing or names no patient, who could then not be held out")
    first = min(other for other, subject in subjects.items() if subject == subjects[number])
    return number if number == first else f"{first}-{number}"


DATASET = Dataset("bidmc", "bidmc_*_Signals.csv", convert, needs=())

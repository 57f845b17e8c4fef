"""The MIMIC PERform AF Dataset, in WFDB: patients in sinus rhythm, and patients in atrial fibrillation."""

from pathlib import Path

from plethflow.errors import InputError
from training.datasets import references
from training.datasets.dataset import Converted, Dataset, pleth_arrays
from training.datasets.wfdb_records import read_channels

SAMPLE_RATE = 125
AF_SAMPLES = 480 * SAMPLE_RATE
PIECE_SAMPLES = 300 * SAMPLE_RATE


def convert_sinus(header: Path) -> Converted:
    channels = read_channels(header, "PPG", SAMPLE_RATE)
    if "resp" not in channels:
        raise InputError("it has no chest signal")
    arrays = pleth_arrays(channels["PPG"], SAMPLE_RATE) | references.of_ecg(channels["ECG"], SAMPLE_RATE)
    chest = references.resample_chest(channels["resp"], SAMPLE_RATE)
    yield f"sinus/{_number(header)}", arrays | references.of_chest(chest)


def convert_af(header: Path) -> Converted:
    """The first 8 minutes with the heart's references, and each 5 minutes whose chest can be trusted."""
    channels = read_channels(header, "PPG", SAMPLE_RATE)
    pleth, heart = channels["PPG"], references.of_ecg(channels["ECG"][:AF_SAMPLES], SAMPLE_RATE)
    yield f"af/{_number(header)}", pleth_arrays(pleth[:AF_SAMPLES], SAMPLE_RATE) | heart
    for number in range(len(pleth) // PIECE_SAMPLES if "resp" in channels else 0):
        piece = slice(number * PIECE_SAMPLES, (number + 1) * PIECE_SAMPLES)
        if breathing := references.of_trusted_chest(channels["resp"][piece], SAMPLE_RATE):
            yield f"af-chest/{_number(header)}-{number}", pleth_arrays(pleth[piece], SAMPLE_RATE) | breathing


def _number(header: Path) -> str:
    return header.stem.rpartition("_")[2]


SINUS = Dataset("sinus", "mimic_perform_non_af_*.hea", convert_sinus, needs=("wfdb", "neurokit2"))
AF = Dataset("af", "mimic_perform_af_*.hea", convert_af, needs=("wfdb", "neurokit2"))

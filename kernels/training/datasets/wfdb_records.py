"""WFDB records, whose channels are picked by name."""

from pathlib import Path

from plethflow.arrays import Floats
from plethflow.errors import InputError, import_extra


def read_channels(header: Path, pleth_name: str, sample_rate: float, counts: bool = False) -> dict[str, Floats]:
    """In the header's order, each by its name up to any comma. The record must have this pleth, at this rate.

    With `counts`, the samples are the converter's whole numbers and not physical units.
    """
    record = import_extra("wfdb", "train").rdrecord(str(header.absolute().with_suffix("")))
    samples = (record.p_signal * record.adc_gain + record.baseline).round() if counts else record.p_signal
    channels = {name.partition(",")[0]: samples[:, index] for index, name in enumerate(record.sig_name)}
    if pleth_name not in channels:
        raise InputError(f"it has no {pleth_name}, only {', '.join(channels)}")
    if record.fs != sample_rate:
        raise InputError(f"it is sampled at {record.fs:g} Hz, where the set has {sample_rate:g} Hz")
    return channels

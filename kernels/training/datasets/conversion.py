"""Finds each set's records, converts them one by one, and says what came of it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from plethflow.errors import InputError, import_extra
from training.datasets import alarms, awake, bidmc, mimic_perform
from training.datasets.dataset import Arrays, Dataset

DATASETS = (bidmc.DATASET, awake.DATASET, mimic_perform.SINUS, mimic_perform.AF, alarms.DATASET)
FOLDERS = ", ".join(dataset.name for dataset in DATASETS)
FORMAT_VERSION = 1

Report = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Summary:
    """The recordings that were written, and the reason for each record that was skipped."""

    written: list[Path] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)


def convert(raw: Path, data: Path, report: Report = print) -> Summary:
    """Convert each set that has a folder in `raw`. A record that cannot be used is reported and skipped.

    Raises InputError if a folder is wrong, if the `train` extra is needed and absent, or if no record can be used.
    """
    found, summary = _find_records(raw), Summary()
    for dataset in DATASETS:
        if dataset in found:
            _convert_set(dataset, found[dataset], data, summary, report)
        else:
            report(f"{dataset.name}: left out, since there is no folder {raw / dataset.name}")
    if not summary.written:
        raise InputError(f"no record in {raw} could be used; download the sets again, as docs/datasets.md describes")
    _report_leftovers(summary.written, report)
    return summary


def _find_records(raw: Path) -> dict[Dataset, list[Path]]:
    """Whatever would stop the conversion is refused here, before any of the slow work."""
    if not raw.is_dir():
        raise InputError(f"{raw} is not a folder; give the one that holds the downloaded sets")
    found = {}
    for dataset in DATASETS:
        if (folder := raw / dataset.name).is_dir():
            found[dataset] = sorted(path for path in folder.rglob(dataset.pattern) if not path.name.startswith("."))
            if not found[dataset]:
                raise InputError(
                    f"{folder} holds no file like {dataset.pattern}; unpack the set there, as docs/datasets.md says"
                )
    if not found:
        raise InputError(f"{raw} has none of the folders {FOLDERS}; unpack each set into the folder of its name")
    for dataset in found:
        for module in dataset.needs:
            import_extra(module, "train")
    return found


def _convert_set(dataset: Dataset, records: list[Path], data: Path, summary: Summary, report: Report) -> None:
    written: list[Path] = []
    for record in records:
        try:
            recordings = {data / f"{name}.npz": arrays for name, arrays in dataset.convert(record)}
            if taken := recordings.keys() & written:
                raise InputError(f"another record has already given {min(taken)}")
        except Exception as fault:  # wfdb and NeuroKit2 fail on a bad record in many ways
            summary.skipped[record] = (
                str(fault) if isinstance(fault, InputError) else f"{type(fault).__name__}: {fault}"
            )
            report(f"{dataset.name}: skipped {record}: {summary.skipped[record]}")
            continue
        for path, arrays in recordings.items():
            _save(path, arrays)
        written += recordings
    summary.written.extend(written)
    counts = ", ".join(f"{count} to {folder}" for folder, count in Counter(path.parent for path in written).items())
    used = sum(record not in summary.skipped for record in records)
    report(f"{dataset.name}: used {used} of {len(records)} records, and wrote {counts or 'nothing'}")


def _save(path: Path, arrays: Arrays) -> None:
    """By way of another name, so that a run which is stopped leaves no half-written recording."""
    members: dict[str, Any] = {"version": FORMAT_VERSION, **arrays}
    unfinished = path.with_suffix(".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            np.savez_compressed(file, **members)
        unfinished.replace(path)
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}; give another folder to write to") from fault


def _report_leftovers(written: list[Path], report: Report) -> None:
    """Training reads every file in a folder, and an older one may be the same record under another subject's name."""
    for folder in sorted({path.parent for path in written}):
        if others := sorted({*folder.glob("*.npz")} - {*written}):
            report(f"{folder} also holds {len(others)} not from this run, such as {others[0].name}; training reads all")

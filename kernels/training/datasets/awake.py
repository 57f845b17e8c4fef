"""OpenNeuro's ds000210, in BIDS: a finger pleth and a chest belt, of healthy adults in a scanner."""

import re
from pathlib import Path

from plethflow.errors import InputError
from plethflow.recordings import read
from training.datasets import references
from training.datasets.dataset import Converted, Dataset, pleth_arrays

RUN = re.compile(r"sub-(?P<subject>[^\W_]+)_task-(?P<task>rest|cuedSGT)_run-(?P<run>\d+)_physio\.tsv\.gz")


def convert(path: Path) -> Converted:
    if not (named := RUN.fullmatch(path.name)):
        raise InputError("it is not named as a run of ds000210's tasks, rest and cuedSGT")
    recording = read(path, column=["cardiac", "respiratory"])
    pleth, belt = recording.values
    chest = references.resample_chest(belt, recording.sample_rate)
    run = "rest" if named["task"] == "rest" else f"task{int(named['run'])}"
    yield f"awake/{named['subject']}-{run}", pleth_arrays(pleth, recording.sample_rate) | references.of_chest(chest)


DATASET = Dataset("awake", "sub-*_physio.tsv.gz", convert, needs=("neurokit2",))

"""The steps of training, with their sizes. Each is seeded by itself and runs on one thread, so it can be repeated."""

import ctypes
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch

from training import layers
from training.breathing import fitting, network, recorded, simulated
from training.breathing.examples import Example
from training.breathing.fitting import Pool
from training.breathing.recorded import Recording
from training.gait import examples as runners
from training.gait import network as gait
from training.layers import Parameters

PATIENTS, RUNNERS = 6000, 2400
STEPS, TUNING_STEPS, HEAD_STEPS, GAIT_STEPS = 4400, 600, 1500, 1100
HEAD_PATIENTS = 2000
# In the second stage. The rare kinds of patient come with their numbers, and then their shares.
SIMULATED_SHARE, RECORDED_SHARE = 0.46, 0.4
RARE = ((simulated.bench, 250, 0.04), (simulated.filtered_ventilation, 700, 0.16))

Recorded = Sequence[tuple[Recording, list[Example]]]


def begin(seed: int) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if sys.platform == "linux":  # glibc would return each large array to the system, and fault it in again next step
        for trim_or_map_threshold in (-1, -3):
            ctypes.CDLL(None).mallopt(trim_or_map_threshold, 2**31 - 1)


def seeds(seed: int, count: int) -> range:
    """Of simulated patients. They start far above those that tests and benchmarks use."""
    return range((seed + 1) * 10**6, (seed + 1) * 10**6 + count)


def versions(recording: Recording) -> tuple[Recording, list[Example]]:
    return recording, [recorded.version(recording, number) for number in range(recorded.VERSIONS)]


def from_simulator(patients: list[Example], seed: int) -> Parameters:
    begin(seed)
    p = network.initial()
    fitting.fit("simulator", p, [Pool(patients, 1.0)], STEPS, 6e-3, seed, fresh=True)
    return p


@cache
def _rare(seed: int) -> list[Pool]:
    return [Pool([make(one) for one in seeds(seed, count)], share) for make, count, share in RARE]


def finished(start: Parameters, patients: list[Example], recordings: Recorded, seed: int) -> Parameters:
    """Tuned on the rare kinds and on these recordings, and with its rate head."""
    begin(seed)
    p = layers.trainable(start)
    sets = {
        name: [one for recording, some in recordings if recording.source == name for one in some]
        for name in recorded.SETS
    }
    whole = sum(share for name, share in recorded.SETS.items() if sets[name])
    pools = [Pool(some, RECORDED_SHARE * recorded.SETS[name] / whole, True) for name, some in sets.items() if some]
    pools += _rare(seed)
    fitting.fit("tuning", p, [Pool(patients, SIMULATED_SHARE), *pools], TUNING_STEPS, 3e-3, seed, fresh=False)
    fitting.fit_head(p, [Pool(patients[:HEAD_PATIENTS], SIMULATED_SHARE), *pools], HEAD_STEPS)
    return p


def held_out(recordings: Recorded) -> dict[str, Recorded]:
    """What is left to train on without each fold of subjects, and without each set."""
    folds = {f"without-fold-{fold}": [r for r in recordings if r[0].fold != fold] for fold in range(recorded.FOLDS)}
    sets = {f"without-{name}": [r for r in recordings if r[0].source != name] for name in recorded.SETS}
    return {**folds, **sets}


def against_gaits(seed: int) -> Parameters:
    begin(seed)
    return gait.fit([runners.patient(one) for one in seeds(seed, RUNNERS)], GAIT_STEPS, seed)


def save(p: Parameters, path: Path) -> None:
    np.savez(path, allow_pickle=False, **{name: value.detach().numpy() for name, value in p.items()})
    print("wrote", path, flush=True)

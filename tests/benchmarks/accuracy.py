"""How right the live path is on recordings: `python -m tests.benchmarks.accuracy DATA HELD_OUT`.

HELD_OUT is the folder that `python -m training DATA --held-out` wrote. Each recording is scored with weights that were
trained without its subject. See docs/accuracy.md.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from plethflow import separate
from plethflow.live.breath.weights import BreathWeights
from plethflow.live.clock import HOP_RATE
from plethflow.live.pulse.weights import PulseWeights
from plethflow.numerics import layers
from tests.benchmarks import accuracy_plots
from tests.benchmarks.scoring import START, aligned, figures, invented, ours, recorded
from training import subjects
from training.breathing import beat_table
from training.breathing import recorded as chests
from training.breathing.ablations import PARTS
from training.breathing.examples import hop_times
from training.breathing.pauses import paused

SETS = {
    "ward": ("alarms", 1.0),
    "ward-chest": ("alarms-chest", 1.0),
    "icu": ("bidmc", 1.0),
    "icu-fast": ("bidmc", 1.8),
    "icu-slow": ("bidmc", 0.6),
    "awake": ("awake", 1.0),
    "sinus": ("sinus", 1.0),
    "fibrillation": ("af", 1.0),
    "fibrillation-chest": ("af-chest", 1.0),
    "treadmill": ("motion", 1.0),
}
TABLES = ("subjects", "pauses", "band", "ssa", "lags", "sets", "parts", "peers")
PAUSED_VERSIONS = 3


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='%.3f', na_rep='')}", flush=True)


def means(scored):
    table = pd.DataFrame([figures(answer, case) for answer, case in scored.values()])
    found = table.mean()
    if "interval ms" in table:  # a few ECGs are marked wrongly in both leads
        found["interval ms"] = table["interval ms"].median()
    for rate in ("pulse", "breath"):
        if f"{rate} boast" in table:  # over all the seconds shown
            found[f"{rate} boast"] = (table[f"{rate} boast"] * table[f"{rate} cover"]).sum() / table[
                f"{rate} cover"
            ].sum()
    return found


def use(kind, path):
    layers.load(weights := kind.blank(), path)
    layers.substitute(kind, weights)


def held_out(options, folder, without=None):
    """Each recording of a set, with the weights in use that never met its subject.

    They are also `without` a whole set, or a part of the path.
    """
    for recording in subjects.find(options.data, [folder]):
        fold = options.held_out / f"without-fold-{recording.fold}"
        use(PulseWeights, fold / "pulse.npz")
        if without in PARTS:
            use(BreathWeights, fold / f"breathing-without-{without}.npz")
        else:
            use(BreathWeights, (options.held_out / f"without-{without}" if without else fold) / "breathing.npz")
        yield recording


def answers(options, name, method, without=None):
    (folder, speed), found = SETS[name], {}
    for recording in held_out(options, folder, without):
        case = recorded(recording.path, speed)
        found[f"{name}/{recording.path.stem}"] = method(case.pleth, case.sample_rate), case
    return found


def live(name, **settings):
    return partial(ours, motion=name == "treadmill", **settings)


def pauses(options, folder):
    """Real beats whose breathing, where it is plain to see, was taken out for 10 to 55 s at a time."""
    counts = []
    for recording in held_out(options, folder):
        table, truth = beat_table.read(*chests.pleth(recording)), chests.version(recording, 0).truth
        for number in range(PAUSED_VERSIONS if table and np.ptp(table.starts) > 120 else 0):
            if case := paused(table, truth, recording.seed(f"benchmark {number}")):
                still = (np.flatnonzero(case.truth.breathing == 0) + 0.5) / HOP_RATE
                counts.append(invented(ours(case.values, case.sample_rate), still))
    seconds, with_a_rate, breaths = np.sum(counts, axis=0)
    return {"seconds": seconds, "with a rate": with_a_rate / seconds, "breaths a minute": 60 * breaths / seconds}


def band(options, folder):
    """How often the chest, at an amplitude of 1, lies within one and two `respiration_sd` of `respiration`."""
    distances = []
    for recording in held_out(options, folder):
        case = chests.version(recording, 0)
        result, time = separate(case.values, case.sample_rate), np.arange(len(case.values)) / case.sample_rate
        chest = np.interp(time, hop_times(time[-1] + 1)[: len(case.truth.wave)], case.truth.wave)
        result.respiration[np.isnan(result.respiration)] = 0
        distance = abs(result.respiration - aligned(chest, result)) / result.respiration_sd
        distances.append(distance[(time > START) & np.isfinite(distance)][:: int(case.sample_rate)])
    return {f"within {sds} sd": np.mean(np.concatenate(distances) < sds) for sds in (1, 2)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("held_out", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES[:5], help="the peers take many minutes")
    parser.add_argument("--plots", type=Path, help="a folder for the reliability plot and the ten worst recordings")
    options = parser.parse_args()
    if not (options.held_out / "without-fold-0").is_dir():
        parser.error(f"{options.held_out} has no held-out weights; make them with python -m training DATA --held-out")
    with_chests = {name: SETS[name][0] for name in options.sets if SETS[name][0] in chests.SETS and SETS[name][1] == 1}

    if "subjects" in options.tables:
        scored = {name: answers(options, name, live(name)) for name in options.sets}
        show("without the subject", {name: means(some) for name, some in scored.items()})
        if options.plots:
            real = {key: pair for name, some in scored.items() if SETS[name][1] == 1 for key, pair in some.items()}
            accuracy_plots.reliability(real, options.plots / "reliability.png")
            for rate in ("pulse", "breath"):
                accuracy_plots.worst(real, rate, options.plots / f"worst-{rate}.png")
    if "pauses" in options.tables:
        show("made pauses", {folder: pauses(options, folder) for folder in chests.SETS})
    if "band" in options.tables:
        show("within respiration_sd", {folder: band(options, folder) for folder in chests.SETS})
    if "ssa" in options.tables:
        show("ssa", {name: means(answers(options, name, live(name, method="ssa"))) for name in options.sets})
    if "lags" in options.tables:
        show("icu by lag", {lag: means(answers(options, "icu", live("icu", lag=lag))) for lag in (0.5, 1, 2, 10)})
    if "sets" in options.tables:
        if not all((options.held_out / f"without-{folder}").is_dir() for folder in with_chests.values()):
            parser.error("this table needs weights that were trained with --without-sets")
        show("without the set", {name: means(answers(options, name, ours, own)) for name, own in with_chests.items()})
    if "parts" in options.tables:
        if not (options.held_out / "without-fold-0" / f"breathing-without-{PARTS[0]}.npz").is_file():
            parser.error("this table needs weights that were trained with --without-parts")
        for part in PARTS:
            show(f"without the {part}", {name: means(answers(options, name, ours, part)) for name in with_chests})
    if "peers" in options.tables:
        from tests.benchmarks.peers import PEERS

        warnings.simplefilter("ignore")
        for name in options.sets:
            show(name, {label: means(answers(options, name, peer)) for label, peer in PEERS.items()})


if __name__ == "__main__":
    main()

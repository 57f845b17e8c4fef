"""How right the live path is on recordings: `python -m tests.benchmarks.accuracy DATA HELD_OUT`.

HELD_OUT is the folder that `python -m training DATA --held-out` wrote. Each recording is scored with weights that were
trained without its subject. See docs/accuracy.md.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from plethflow.live.breath import weights
from plethflow.numerics import layers
from tests.benchmarks import accuracy_plots
from tests.benchmarks.scoring import figures, ours, recorded
from training.breathing import recorded as subjects

SETS = {
    "icu": ("bidmc", 1.0),
    "icu-fast": ("bidmc", 1.8),
    "icu-slow": ("bidmc", 0.6),
    "awake": ("awake", 1.0),
    "sinus": ("sinus", 1.0),
    "fibrillation": ("af", 1.0),
    "treadmill": ("motion", 1.0),
}
TABLES = ("subjects", "sets", "ssa", "lags", "peers")


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='%.3f', na_rep='')}", flush=True)


def means(scored):
    return pd.DataFrame([figures(answer, case) for answer, case in scored.values()]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("held_out", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES[:-1], help="the peers take many minutes")
    parser.add_argument("--plots", type=Path, help="a folder for the reliability plot and the ten worst recordings")
    options = parser.parse_args()
    folds = {recording.path: f"fold-{recording.fold}" for recording in subjects.find(options.data)}

    def answers(name, method=ours, without=None):
        folder, speed = SETS[name]
        if not (paths := sorted((options.data / folder).glob("*.npz"))):
            raise SystemExit(f"no .npz recordings in {options.data / folder}; docs/accuracy.md says how to make them")
        found = {}
        for path in paths:
            in_use = layers.shipped(weights.BreathWeights, weights.FILE)
            layers.load(in_use, options.held_out / f"without-{without or folds.get(path, 'fold-0')}.npz")
            case = recorded(path, speed)
            found[f"{name}/{path.stem}"] = method(case.pleth, case.sample_rate), case
        return found

    def option(name, **settings):
        return partial(ours, motion=name == "treadmill", **settings)

    if "subjects" in options.tables:
        scored = {name: answers(name, option(name)) for name in options.sets}
        show("without the subject", {name: means(some) for name, some in scored.items()})
        if options.plots:
            real = {key: pair for name, some in scored.items() if SETS[name][1] == 1 for key, pair in some.items()}
            accuracy_plots.reliability(real, options.plots / "reliability.png")
            accuracy_plots.worst(real, options.plots / "worst.png")
    if "sets" in options.tables:
        trained = [name for name in options.sets if SETS[name] in [(folder, 1) for folder in subjects.SETS]]
        show("without the set", {name: means(answers(name, without=SETS[name][0])) for name in trained})
    if "ssa" in options.tables:
        show("ssa", {name: means(answers(name, option(name, method="ssa"))) for name in options.sets})
    if "lags" in options.tables:
        show("icu by lag", {lag: means(answers("icu", partial(ours, lag=lag))) for lag in (0.5, 1, 2, 4, 10)})
    if "peers" in options.tables:
        from tests.benchmarks.peers import PEERS

        warnings.simplefilter("ignore")
        for name in options.sets:
            show(name, {label: means(answers(name, peer)) for label, peer in PEERS.items()})


if __name__ == "__main__":
    main()

"""How right the live path is: `python -m tests.benchmarks.accuracy DATA [--peers]`. See docs/accuracy.md."""

import argparse
import warnings
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import plethflow
from plethflow.recordings import simulate
from tests.benchmarks.patients import EMPTY_SIGNALS, WARD
from tests.benchmarks.scoring import START, errors, figures, ours, recorded, simulated

RECORDED = {
    "intensive care": ("bidmc", 1.0),
    "at 1.8 times": ("bidmc", 1.8),
    "at 0.6 times": ("bidmc", 0.6),
    "fibrillation": ("af", 1.0),
    "treadmill": ("motion", 1.0),
}
JUMPS = [(85, 12, 28), (70, 20, 7), (150, 35, 65), (130, 60, 30)]  # pulse, and breathing before and after
PAUSES = [(60, 8), (75, 15), (145, 45)]
SEEDS, CHANGE = range(10), 100


@cache
def cases(data, name):
    if name == "simulated":
        beds = enumerate(WARD * 2)
        return [
            simulated(simulate(240, rate, pulse_rate=pulse, respiration_rate=breathing, noise=0.1, seed=seed))
            for seed, (pulse, breathing, rate) in beds
        ]
    folder, speed = RECORDED[name]
    paths = sorted((data / folder).glob("*.npz"))
    if not paths:
        raise SystemExit(f"no .npz recordings in {data / folder}; docs/accuracy.md says how to make them")
    return [recorded(path, speed) for path in paths]


def means(method, some):
    return pd.DataFrame([figures(method(case.pleth, case.sample_rate), case) for case in some]).mean()


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='%.3f', na_rep='')}", flush=True)


def events(method):
    """The longest waits after a change, and the largest shares of seconds with a rate that is not there."""

    def wait(is_right, **patient):
        answer = method(simulate(CHANGE + 70, **patient).values, 125)
        return answer.times[~is_right(answer.respiration_rate)].max(initial=CHANGE) - CHANGE

    def step(before, after):
        return lambda time: np.where(time < CHANGE, before, after)

    jumps = [
        wait(partial(np.isclose, b=new, rtol=0.15, atol=1), pulse_rate=p, respiration_rate=step(old, new), seed=seed)
        for p, old, new in JUMPS
        for seed in SEEDS
    ]
    pauses = [
        wait(np.isnan, pulse_rate=pulse, respiration_rate=breathing, depth=step(1, 0), seed=seed)
        for pulse, breathing in PAUSES
        for seed in SEEDS
    ]
    whites = [np.random.default_rng(seed).normal(size=30_000) for seed in SEEDS]
    invented = [
        np.mean([np.isfinite(method(make(w), 125).pulse_rate) for w in whites]) for make in EMPTY_SIGNALS.values()
    ]
    still = [simulate(240, rate, pulse_rate=p, depth=0, seed=seed) for p, _, rate in WARD for seed in SEEDS[:3]]
    breathless = np.mean([np.isfinite(method(one.values, one.sample_rate).respiration_rate) for one in still])
    waits = {"jump median": np.median(jumps), "jump worst": max(jumps), "pause median": np.median(pauses)}
    return waits | {"pause worst": max(pauses), "pulse invented": max(invented), "breath invented": breathless}


def error_by_quality(some, name):
    pairs = []
    for case in some:
        if getattr(case, name) is not None:
            answer = ours(case.pleth, case.sample_rate)
            standing, error, _ = errors(answer, case, name)
            pairs.append(np.column_stack([answer.qualities[name][standing], error])[np.isfinite(error)])
    quality, error = np.concatenate(pairs).T
    bands = {
        f"to {high:.1f}": (quality > low) & (quality <= high) for low, high in pairwise([-1, 0.3, 0.5, 0.7, 0.9, 1])
    }
    return {label: {"share": inside.mean(), "error": error[inside].mean()} for label, inside in bands.items()}


def band_coverage(method, noise, depth):
    inside = []
    for seed, (pulse, breathing, _) in enumerate(WARD * 2):
        patient = simulate(200, pulse_rate=pulse, respiration_rate=breathing, noise=noise, depth=depth, seed=seed)
        result, steady = plethflow.separate(patient.values, 125, method=method), slice(START * 125, -400)
        inside.append((abs(result.respiration - patient.respiration / depth) / result.respiration_sd)[steady])
    return {f"within {sds} sd": np.mean(np.less(inside, sds)) for sds in (1, 2)}


def denoising(noise):
    patients = [simulate(120, pulse_rate=pulse, noise=noise, seed=pulse) for pulse, _, _ in WARD]
    some = [simulated(patient) for patient in patients]
    return {f"denoise {on}": means(partial(ours, denoise=on), some)["pulse dB"] for on in (False, True)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with bidmc, af and motion")
    parser.add_argument("--peers", action="store_true", help="score other tools too, which takes minutes")
    options = parser.parse_args()
    get = partial(cases, options.data)
    methods = {"kalman": ours, "ssa": partial(ours, method="ssa"), "motion on": partial(ours, motion=True)}
    peers = {}
    if options.peers:
        from tests.benchmarks.peers import PEERS as peers

        warnings.simplefilter("ignore")
    for name in [*RECORDED, "simulated"]:
        show(name, {label: means(method, get(name)) for label, method in (methods | peers).items()})
    show("changes and empty signals", {label: events(method) for label, method in methods.items()})
    for name in ("intensive care", "simulated"):
        show(f"{name}, by lag", {lag: means(partial(ours, lag=lag), get(name)) for lag in (0.5, 1, 2, 4, 10)})
    for name in ("pulse_rate", "respiration_rate"):
        show(f"{name} by quality", error_by_quality(get("intensive care") + get("fibrillation"), name))
    signals = [(method, *signal) for method in ("kalman", "ssa") for signal in [(0.05, 1), (0.3, 0.5), (0.6, 0.3)]]
    show("respiration_sd, by method, noise and depth", {signal: band_coverage(*signal) for signal in signals})
    show("pulse dB, by noise", {noise: denoising(noise) for noise in (0.05, 0.2, 0.5, 1)})


if __name__ == "__main__":
    main()

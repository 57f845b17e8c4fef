"""Pictures of scored recordings, which are given by name as (answer, case)."""

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks.scoring import errors, figures

EDGES = np.array([0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1.001])
FEWEST = 30  # seconds that make a point


def reliability(scored, path):
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("respiration_rate", "pulse_rate"), strict=True):
        pairs = {}
        for key, (answer, case) in scored.items():
            if getattr(case, name) is not None and len(getattr(case, name)):
                standing, error, _, wrong = errors(answer, case, name)
                both = np.column_stack([answer.qualities[name][standing], ~wrong])[np.isfinite(error)]
                pairs.setdefault(key.partition("/")[0], []).append(both)
        axes.plot([0.5, 1], [0.5, 1], color="0.7", linewidth=1)
        for (label, parts), marker in zip(pairs.items(), "osD^v", strict=False):
            both = np.concatenate(parts)
            bands = [both[np.digitize(both[:, 0], EDGES) == band] for band in range(1, len(EDGES))]
            points = np.array([band.mean(axis=0) for band in bands if len(band) >= FEWEST])
            axes.plot(*points.T, marker=marker, label=label)
            print(f"{name} {label}: mean quality {both[:, 0].mean():.3f}, right {both[:, 1].mean():.3f}")
        axes.set(title=name, xlabel="quality of a shown rate", ylabel="share that was right", ylim=(0.3, 1.02))
        axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=90)


def worst(scored, path, count=10):
    faults = {key: figures(*pair).get("breath all", 0) for key, pair in scored.items()}
    figure = Figure(figsize=(16, 1.5 * count), layout="constrained")
    for (rates, waves), key in zip(figure.subplots(count, 2), sorted(faults, key=faults.get)[::-1], strict=False):
        answer, case = scored[key]
        rates.plot(*case.respiration_rate.T, "k.", answer.times, answer.respiration_rate, "r", markersize=2)
        rates.set_ylabel(key)
        middle = case.respiration_rate[np.argmax(errors(answer, case, "respiration_rate")[2]), 0]
        shown = [
            (case.pleth, case.sample_rate, 5),
            (case.chest, case.chest_rate, 0),
            (answer.respiration, case.sample_rate, 0),
        ]
        for (values, rate, lift), colour in zip(shown, ("0.6", "k", "r"), strict=True):
            at = np.arange(int(max(middle - 45, 0) * rate), min(int((middle + 5) * rate), len(values)))
            waves.plot(at / rate, (values[at] - np.nanmean(values)) / np.nanstd(values) + lift, colour, linewidth=0.8)
    figure.savefig(path, dpi=90)

"""Pictures of scored recordings, which are given by name as (answer, case)."""

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks.scoring import errors, figures

EDGES = np.array([0.8, 0.87, 0.93, 0.97, 0.99, 1.001])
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
        axes.plot([0.8, 1], [0.8, 1], color="0.7", linewidth=1)
        for (label, parts), marker in zip(pairs.items(), "osD^v", strict=False):
            both = np.concatenate(parts)
            bands = [both[np.digitize(both[:, 0], EDGES) == band] for band in range(1, len(EDGES))]
            points = np.array([band.mean(axis=0) for band in bands if len(band) >= FEWEST])
            axes.plot(*points.T, marker=marker, label=label)
            print(f"{name} {label}: mean quality {both[:, 0].mean():.3f}, right {both[:, 1].mean():.3f}")
        axes.set(title=name, xlabel="quality of a shown rate", ylabel="share that was right", ylim=(0.5, 1.02))
        axes.set_xticks([0.8, 0.85, 0.9, 0.95, 1])
        axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=90)


def worst(scored, rate, path, count=10):
    """The recordings with the most wrong seconds of the `pulse` or the `breath`: the rates, and the worst stretch."""
    name, seconds = ("pulse_rate", 16) if rate == "pulse" else ("respiration_rate", 50)
    faults = {key: figures(*pair).get(f"{rate} wrong", 0) for key, pair in scored.items()}
    figure = Figure(figsize=(16, 1.3 * count), layout="constrained")
    for (rates, waves), key in zip(figure.subplots(count, 2), sorted(faults, key=faults.get)[::-1], strict=False):
        answer, case = scored[key]
        truth = getattr(case, name)
        rates.plot(*truth.T, "k.", answer.times, getattr(answer, name), "r.", markersize=2)
        rates.set_ylabel(key, fontsize=8)
        standing, error, _, _ = errors(answer, case, name)
        end = answer.times[standing[np.nan_to_num(error).argmax()]] + 0.1 * seconds
        shown = [(case.pleth, case.sample_rate, 5, "0.4")]
        if rate == "pulse":
            waves.plot(answer.beats, np.full(len(answer.beats), 8), "r|")
        else:
            shown += [(case.chest, case.chest_rate, 0, "k"), (answer.respiration, case.sample_rate, 0, "r")]
        for values, sample_rate, lift, colour in shown:
            at = np.arange(int(max(end - seconds, 0) * sample_rate), min(int(end * sample_rate), len(values)))
            scaled = (values[at] - np.nanmean(values[at])) / (np.nanstd(values[at]) + 1e-12)
            waves.plot(at / sample_rate, scaled + lift, colour, linewidth=0.8)
        waves.set_xlim(end - seconds, end)
    figure.savefig(path, dpi=90)

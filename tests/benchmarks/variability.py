"""How right a summary is on recordings: `python -m tests.benchmarks.variability DATA [HELD_OUT]`.

With HELD_OUT, each recording is separated with weights that were trained without its subject, as in `accuracy`.
Without it the shipped weights are used, which have met these recordings. See docs/summary.md.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import plethflow
from plethflow.live.result import observe
from plethflow.summary import windows
from plethflow.summary.intervals import normal_intervals, on_time
from plethflow_service.ward.signs import SECONDS_TO_RAISE
from tests.benchmarks.accuracy import held_out, show
from tests.benchmarks.scoring import recorded
from tests.reference.variability import by_neurokit
from training import subjects

WITH_ECG = {"sinus rhythm": "sinus", "the ward": "alarms", "fibrillation": "af"}
WITH_CHEST = {"intensive care": "bidmc", "awake": "awake", "sinus rhythm": "sinus", "the ward": "alarms-chest"}
CHEST_PAUSE = 8  # seconds between the chest's breaths that bear a pause out


def separated(options, folder):
    for recording in held_out(options, folder) if options.held_out else subjects.find(options.data, [folder]):
        case = recorded(recording.path)
        yield case, plethflow.separate(case.pleth, case.sample_rate)


def by_the_ecg(case, start):
    """The same window's measures from the ECG's own beats, where those are trusted, with early ones left out alike."""
    beats = case.heartbeats
    trusted = np.isin(np.ceil(beats), case.pulse_rate[:, 0])
    normal = on_time(beats, np.where(trusted, 1000 * np.diff(beats, prepend=np.nan), np.nan))
    normal = normal[(start <= beats) & (beats < start + windows.SECONDS)]
    return windows.in_time(normal) if np.nansum(normal) >= 1000 * windows.LEAST_FOR_TIME else {}


def against_the_ecg(pairs):
    rows, count = [], 0
    for case, result in pairs:
        for window in result.variability():
            count += window.index + windows.LEAST_FOR_TIME * case.sample_rate < len(result)
            if window.rmssd is not None and (truth := by_the_ecg(case, window.index / case.sample_rate)):
                rows.append([window.rmssd, window.sdnn, truth["rmssd"], truth["sdnn"]])
    table, found = pd.DataFrame(rows, columns=["rmssd", "sdnn", "ecg rmssd", "ecg sdnn"]), {}
    for name in ("rmssd", "sdnn") if rows else ():
        error = table[name] - table[f"ecg {name}"]
        found |= {f"ECG's {name}": table[f"ecg {name}"].median(), f"{name} bias": error.median()}
        found |= {f"{name} error": error.abs().median(), f"{name} error, 90%": error.abs().quantile(0.9)}
    return {"windows": count, "compared": len(rows), **found}


def against_neurokit(pairs):
    """Percent from NeuroKit2's, on each window's longest unbroken run of normal intervals that is long enough."""
    rows = []
    for _, result in pairs:
        normal = normal_intervals(observe(result))
        run = max(np.split(normal, np.flatnonzero(np.isnan(normal))), key=len)[1:]
        run = run[np.cumsum(run) <= 1000 * windows.SECONDS]
        if run.sum() >= 1000 * windows.LEAST_FOR_FREQUENCY:
            ours = windows.in_time(run) | windows.in_frequency(np.cumsum(run) / 1000, run)
            rows.append({name: 100 * (ours[name] / each - 1) for name, each in by_neurokit(run).items() if each})
    table = pd.DataFrame(rows)
    return {
        "runs": table.count(),
        "median": table.median(),
        "median size": table.abs().median(),
        "most": table.abs().max(),
    }


def against_the_chest(pairs):
    seconds, judged, pauses, unfounded = 0, 0, 0, []
    for case, result in pairs:
        summary = result.summary()
        seconds, judged = seconds + summary.seconds, judged + summary.seconds_judged.no_breathing
        for pause in summary.no_breathing or ():
            start = pause.index / case.sample_rate
            within = case.breaths[(start < case.breaths) & (case.breaths < start + pause.seconds)]
            pauses += 1
            if np.diff([start, *within, start + pause.seconds]).max() < CHEST_PAUSE:
                unfounded.append(pause.seconds)
    counts = {"pauses": pauses, "with the chest breathing": len(unfounded)}
    counts["of those an hour"] = 3600 * len(unfounded) / judged
    counts["long enough for a notice"] = (
        3600 * sum(each >= SECONDS_TO_RAISE["no_breathing"] for each in unfounded) / judged
    )
    return {"hours": seconds / 3600, "judged": judged / seconds, **counts}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("held_out", type=Path, nargs="?")
    options = parser.parse_args()
    if options.held_out and not (options.held_out / "without-fold-0").is_dir():
        parser.error(f"{options.held_out} has no held-out weights; make them with python -m training DATA --held-out")
    sets = {folder: [*separated(options, folder)] for folder in {*WITH_ECG.values(), *WITH_CHEST.values()}}
    show("against the ECG, in ms", {name: against_the_ecg(sets[folder]) for name, folder in WITH_ECG.items()})
    show("pauses", {name: against_the_chest(sets[folder]) for name, folder in WITH_CHEST.items()})
    warnings.simplefilter("ignore")
    show("against NeuroKit2, in percent", against_neurokit([*sets["sinus"], *sets["bidmc"], *sets["awake"]]))


if __name__ == "__main__":
    main()

"""Made-up records in each set's own format and layout, of one patient whose beats and breaths are known."""

import gzip
import importlib.util
import json

import numpy as np
import pytest
import scipy.io
import wfdb

PULSE_RATE = 75
BEATS = np.arange(0.5, 1000, 60 / PULSE_RATE)
BREATHS = np.arange(2.0, 1000, 4)

# Not pytest.importorskip, which would spend seconds on the import in every run.
needs_neurokit = pytest.mark.skipif(
    importlib.util.find_spec("neurokit2") is None, reason='needs NeuroKit2: pip install ".[train]"'
)


def times(seconds, rate):
    return np.arange(seconds * rate) / rate


def pleth(t):
    return 0.5 + 0.2 * np.sin(2 * np.pi * t * PULSE_RATE / 60)


def chest(t):
    """Its depth wanders, so that its extremes do not recur as a railed signal's do."""
    return np.cos(2 * np.pi * (t - BREATHS[0]) / 4) * (1 + 0.1 * np.sin(t / 7))


def ecg(t, beats=BEATS):
    since = t - beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, t)]
    return np.exp(-((since / 0.015) ** 2)) + 0.15 * np.exp(-(((since - 0.2) / 0.05) ** 2))


def noise(t):
    return np.random.default_rng(0).normal(0, 0.3, len(t))


def bidmc(raw, number, subject):
    folder, t = raw / "bidmc" / "bidmc_csv", times(20, 125)
    folder.mkdir(parents=True, exist_ok=True)
    rows = (f"{time:.2f},{a:.5f},{b:.5f},0.5" for time, a, b in zip(t, chest(t), pleth(t), strict=True))
    files = {
        "Signals.csv": ["Time [s], RESP, PLETH, II", *rows],
        "Breaths.csv": [
            "breaths ann1 [signal sample no], breaths ann2 [signal sample no]",
            "250,255",
            "750,745",
            "1250,NaN",
        ],
        "Numerics.csv": ["Time [s], HR, PULSE, RESP, SpO2", "0,75,70,15,97", "1,NaN,70,15,97", "2,76,70,15,97"],
        "Fix.txt": [f"bidmc_{number}", "Location: micu", f"MIMIC II matched wdb ID: {subject}"],
    }
    for ending, lines in files.items():
        (folder / f"bidmc_{number}_{ending}").write_text("\n".join(lines) + "\n")
    return folder


def awake(raw, subject, task, run):
    folder, t = raw / "awake" / "ds000210" / f"sub-{subject}", times(60, 50)
    (folder / "func").mkdir(parents=True, exist_ok=True)
    sidecar = {"StartTime": 0, "SamplingFrequency": 50, "Columns": ["cardiac", "respiratory"]}
    (folder / f"sub-{subject}_task-{task}_physio.json").write_text(json.dumps(sidecar))
    rows = "".join(f"{1000 * a:.0f}\t{500 * b - 2500:.0f}\n" for a, b in zip(pleth(t), chest(t), strict=True))
    (folder / "func" / f"sub-{subject}_task-{task}_run-{run}_physio.tsv.gz").write_bytes(gzip.compress(rows.encode()))


def mimic_perform(raw, name, number, **signals):
    group = {"sinus": "non_af", "af": "af"}[name]
    folder = raw / name / f"mimic_perform_{group}_wfdb"
    folder.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        f"mimic_perform_{group}_{number}",
        125,
        ["NU"] * len(signals),
        [f"{signal}, recorded using bedside monitor" for signal in signals],
        np.column_stack(list(signals.values())),
        fmt=["16"] * len(signals),
        write_dir=str(folder),
    )


def alarm(raw, name, rate=250, **signals):
    """A header, and samples in a MATLAB 4 file."""
    folder, counts = raw / "alarms" / "training", np.round(10_000 * np.array(list(signals.values()))).astype("i2")
    folder.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(folder / f"{name}.mat", {"val": counts}, format="4")
    lines = [f"{name}.mat 16+24 10000/mV 16 0 0 0 0 {signal}" for signal in signals]
    (folder / f"{name}.hea").write_text("\n".join([f"{name} {len(signals)} {rate} {counts.shape[1]}", *lines, ""]))

"""Draws docs/signal-path.png: `python -m tests.benchmarks.signal_path_picture`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from plethflow import Settings, separate
from plethflow.live.breath import row
from plethflow.live.clock import HOP_RATE
from plethflow.recordings import simulate
from tests.benchmarks.scoring import aligned
from training.breathing.taps import channel_rows

RATE, START, STOP = 125, 80, 104
GREY, RED, BLUE = "0.45", "#c0392b", "#1f6fb2"


def main():
    patient = simulate(120, RATE, patient="awake", pulse_rate=72, respiration_rate=15, seed=5)
    result, rows = separate(patient.values, RATE), channel_rows(patient.values, Settings(RATE))
    at, hops = np.arange(START * RATE, STOP * RATE), np.arange(START * HOP_RATE, STOP * HOP_RATE)
    figure = Figure(figsize=(9, 6), layout="constrained")
    given, pulse, measured, breath = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1.3, 1])
    given.plot(at / RATE, result.input[at], GREY, at / RATE, result.baseline[at], "k")
    pulse.plot(at / RATE, result.pulse[at], RED)
    for lift, name in enumerate(["level", "size", "interval"]):
        measured.plot(hops / HOP_RATE, rows[hops, getattr(row, name.upper())] - 2.5 * lift, GREY)
        measured.text(STOP + 0.1, -2.5 * lift, name)
    wave, band = result.respiration[at], 2 * result.respiration_sd[at]
    breath.fill_between(at / RATE, wave - band, wave + band, color=BLUE, alpha=0.15, linewidth=0)
    breath.plot(at / RATE, wave, BLUE, at / RATE, aligned(patient.respiration, result)[at], "k:")
    for axes, marks, values, colour in [
        (pulse, result.beats, result.pulse, RED),
        (breath, result.breaths, result.respiration, BLUE),
    ]:
        inside = np.intersect1d(marks, at)
        axes.plot(inside / RATE, values[inside], "o", color=colour, markersize=4)
    titles = [
        "The input, and its baseline",
        "The pulse, and its beats",
        "Three of the nine channels",
        "The breathing, its band and its breaths; dotted, the true chest",
    ]
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_yticks([])
        axes.spines[["top", "right", "left"]].set_visible(False)
    breath.set(xlabel="seconds", xlim=(START, STOP))
    figure.savefig(Path(__file__).parents[2] / "docs" / "signal-path.png", dpi=90)


if __name__ == "__main__":
    main()

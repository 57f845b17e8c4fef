"""The picture of a separation: a close-up of the waveforms above the whole record's rates."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plethflow import Result

CLOSE_UP, WARM_UP = 30.0, 45.0  # seconds
INK, PULSE, BREATHING, BASELINE = "#333333", "#c2452d", "#1f6fb2", "#e0a030"


def draw(result: Result, title: str, start: float | None, form: str) -> bytes:
    """`start` is where the close-up begins, in seconds. `form` is png, svg or pdf."""
    duration = len(result) / result.sample_rate
    latest = max(0.0, duration - CLOSE_UP)
    start = min(latest, max(WARM_UP, latest / 2) if start is None else max(0.0, start))
    end = min(duration, start + CLOSE_UP)
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    figure.suptitle(f"{title}, {result.sample_rate:g} Hz", parse_math=False, fontweight="bold")
    grid = figure.add_gridspec(2, 1, height_ratios=[3, 2])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_waves(list(above.subplots(3, 1, sharex=True)), result, start, end)
    _draw_rates(list(below.subplots(2, 1, sharex=True)), result, start, end)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_label_coords(-0.065, 0.5)
        axes.ticklabel_format(useOffset=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False, borderpad=0)
    picture = io.BytesIO()
    figure.savefig(picture, format=form, dpi=130)
    return picture.getvalue()


def _draw_waves(rows: list[Axes], result: Result, start: float, end: float) -> None:
    rate = result.sample_rate
    span = slice(int(start * rate), int(end * rate))
    time = np.arange(span.start, span.stop) / rate
    beats = result.beats[(result.beats >= span.start) & (result.beats < span.stop)]
    breathing, band = result.respiration[span], 2 * result.respiration_sd[span]
    rows[0].plot(time, result.input[span], color=INK, linewidth=0.9)
    rows[0].plot(time, result.baseline[span], color=BASELINE, label="baseline")
    rows[1].plot(time, result.pulse[span], color=PULSE, linewidth=0.9)
    rows[1].plot(beats / rate, result.pulse[beats], "o", color=INK, markersize=3, label="beats")
    rows[2].plot(time, breathing, color=BREATHING)
    rows[2].fill_between(time, breathing - band, breathing + band, color=BREATHING, alpha=0.2, lw=0, label="± 2 SD")
    for axes, label in zip(rows, ("Input", "Pulse", "Respiration"), strict=True):
        axes.set_ylabel(label)
    rows[0].set_title("Close-up", loc="left")
    rows[2].set(xlabel="Seconds", xlim=(start, end))


def _draw_rates(rows: list[Axes], result: Result, start: float, end: float) -> None:
    duration = len(result) / result.sample_rate
    unit, unit_name = (3600, "Hours") if duration > 7200 else (60, "Minutes") if duration > 300 else (1, "Seconds")
    time = np.array([entry.index for entry in result.vitals]) / result.sample_rate / unit
    kinds = (("pulse_rate", "Pulse, per min", PULSE), ("respiration_rate", "Breaths per min", BREATHING))
    for axes, (name, label, colour) in zip(rows, kinds, strict=True):
        rates = np.array([getattr(entry, name) for entry in result.vitals], dtype=np.float64)
        blank, legend = np.isnan(rates), axes is rows[0]
        axes.plot(time, rates, color=colour, linewidth=1.2)
        full_height = axes.get_xaxis_transform()
        shade = axes.fill_between(time, 0, 1.0 * blank, step="mid", transform=full_height, color="0.88", lw=0)
        shade.set_label("no rate" if legend else None)
        bar = np.array([start, end]) / unit
        axes.plot(bar, [0, 0], transform=full_height, color=INK, lw=5, label="close-up" if legend else None)
        low, high = (0, 1) if blank.all() else (max(0, np.nanmin(rates) - 4), np.nanmax(rates) + 4)
        axes.set(ylabel=label, ylim=(low, high))
        if blank.all():
            axes.set_yticks([])
    rows[0].set_title("The whole recording", loc="left")
    rows[1].set(xlabel=unit_name, xlim=(0, duration / unit))

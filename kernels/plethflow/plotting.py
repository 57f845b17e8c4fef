"""The picture of a separation: the waveforms above the whole result's rates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers, Singles
from plethflow.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, PULSE, BREATHING, BASELINE, IRREGULAR = "#333333", "#c2452d", "#1f6fb2", "#e0a030", "#9a8fb8"
MOST_POINTS, MOST_MARKS = 20_000, 400  # past these, a picture shows no more


class Plottable(Protocol):
    """What the picture needs of a Result."""

    index: int
    sample_rate: float
    input: Floats
    beats: Integers
    breaths: Integers

    def __len__(self) -> int: ...
    @property
    def pulse(self) -> Singles: ...
    @property
    def respiration(self) -> Singles: ...
    @property
    def baseline(self) -> Singles: ...
    @property
    def respiration_sd(self) -> Singles: ...
    @property
    def vitals(self) -> Sequence[Any]: ...


def plot_result(result: Plottable, start: float = 0.0, end: float | None = None) -> "Figure":
    """`start` and `end` bound the waveforms, in seconds of the episode."""
    rate = result.sample_rate
    first, last = result.index / rate, (result.index + len(result)) / rate
    low, high = max(first, start), last if end is None else min(last, end)
    if not low < high:
        raise InputError(f"there is nothing to draw from start to end: the result runs from {first:g} to {last:g} s")
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(11, 8.5), dpi=130, layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[3, 2])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_waves(list(above.subplots(3, 1, sharex=True)), result, low, high)
    _draw_rates(list(below.subplots(2, 1, sharex=True)), result, (first, last), (low, high))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_label_coords(-0.065, 0.5)
        axes.ticklabel_format(useOffset=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False, borderpad=0)
    return figure


def _draw_waves(rows: list["Axes"], result: Plottable, start: float, end: float) -> None:
    rate = result.sample_rate
    span = slice(max(0, int(start * rate) - result.index), min(len(result), round(end * rate) - result.index))
    time = (result.index + np.arange(span.start, span.stop)) / rate

    def draw(axes: "Axes", values: NDArray[Any], **style: Any) -> None:
        axes.plot(*_outline(time, values[span]), **style)

    def mark(axes: "Axes", values: NDArray[Any], indices: NDArray[Any], label: str) -> None:
        inside = indices[(indices >= result.index + span.start) & (indices < result.index + span.stop)]
        if 0 < len(inside) <= MOST_MARKS:
            axes.plot(inside / rate, values[inside - result.index], "o", color=INK, markersize=3, label=label)

    draw(rows[0], result.input, color=INK, linewidth=0.9)
    draw(rows[0], result.baseline, color=BASELINE, label="baseline")
    draw(rows[1], result.pulse, color=PULSE, linewidth=0.9)
    mark(rows[1], result.pulse, result.beats, "beats")
    draw(rows[2], result.respiration, color=BREATHING)
    mark(rows[2], result.respiration, result.breaths, "breaths")
    if len(time) <= MOST_POINTS:
        wave, band = result.respiration[span], 2 * result.respiration_sd[span]
        rows[2].fill_between(time, wave - band, wave + band, color=BREATHING, alpha=0.2, lw=0, label="± 2 SD")
    for axes, label in zip(rows, ("Input", "Pulse", "Respiration"), strict=True):
        axes.set_ylabel(label)
    rows[0].set_title("Waveforms", loc="left")
    rows[2].set(xlabel="Seconds", xlim=(start, end))


def _outline(time: NDArray[Any], values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A long run as the least and the most of each short one, which looks the same."""
    if len(time) <= MOST_POINTS:
        return time, values
    firsts = np.linspace(0, len(time), MOST_POINTS // 4, endpoint=False).astype(int)
    ends = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
    return np.repeat(time[firsts], 2), ends.ravel()


def _draw_rates(rows: list["Axes"], result: Plottable, whole: tuple[float, float], shown: tuple[float, float]) -> None:
    duration = whole[1] - whole[0]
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
        if shown != whole:
            bar = np.array(shown) / unit
            axes.plot(bar, [0, 0], transform=full_height, color=INK, lw=5, label="shown above" if legend else None)
        low, high = (0, 1) if blank.all() else (max(0, np.nanmin(rates) - 4), np.nanmax(rates) + 4)
        axes.set(ylabel=label, ylim=(low, high))
        if blank.all():
            axes.set_yticks([])
    _mark_irregular(rows[0], time, np.array([entry.irregular is True for entry in result.vitals]), 0.5 / unit)
    rows[0].set_title("Rates", loc="left")
    rows[1].set(xlabel=unit_name, xlim=(whole[0] / unit, whole[1] / unit))


def _mark_irregular(axes: "Axes", time: Floats, irregular: NDArray[np.bool_], half_second: float) -> None:
    """A bar along the top, over the seconds in which the pulse was irregular."""
    if irregular.any():
        runs = np.flatnonzero(np.diff(irregular, prepend=False, append=False)).reshape(-1, 2)
        spans = [(time[first] - half_second, time[stop - 1] - time[first] + 2 * half_second) for first, stop in runs]
        axes.broken_barh(spans, (0.95, 0.05), transform=axes.get_xaxis_transform(), color=IRREGULAR, label="irregular")

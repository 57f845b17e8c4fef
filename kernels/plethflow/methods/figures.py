"""For each method, the kind of figure that its paper shows."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError, import_extra
from plethflow.methods.analysis import Analysis
from plethflow.methods.denoise import Denoised
from plethflow.methods.motion import MotionRemoval
from plethflow.methods.oscillators import OscillatorDecomposition
from plethflow.methods.portrait import Portrait
from plethflow.methods.ssa import IteratedSSA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 2500  # samples: more would blur into a band
GREY, BLUE, ORANGE = "#666666", "#0072b2", "#d55e00"


class _Sheet(NamedTuple):
    """A figure, and the run of samples that its traces show."""

    figure: "Figure"
    span: slice
    time: Floats
    unit: str

    def grid(self, rows: int, widths: list[float], row_height: float = 1.5) -> Any:
        self.figure.set_size_inches(12, 0.8 + row_height * rows)
        axes = self.figure.subplots(rows, len(widths), width_ratios=widths, sharex="col", squeeze=False)
        axes[-1, 0].set_xlabel(f"time ({self.unit}s)")
        return axes

    def trace(self, axis: Any, values: Floats, title: str, colour: str = BLUE) -> None:
        axis.plot(self.time, values[self.span], colour, linewidth=0.9)
        axis.set_title(title, loc="left", fontsize=10)
        axis.margins(x=0)

    @property
    def per(self) -> str:
        return "Hz" if self.unit == "second" else f"per {self.unit}"


def plot(result: Analysis, *, start: float = 0.0, time_unit: str = "second") -> "Figure":
    """Draw any method's result. Traces show up to 2,500 samples from the time `start`. Needs the extra `plot`."""
    draw = _DRAWINGS.get(type(result))
    if draw is None:
        raise InputError(f"plot takes the result of one of the five methods, not a {type(result).__name__}")
    time = result.time
    if not 0 <= start < time[-1]:
        raise InputError(f"the plot must start from 0 to before {time[-1]:g} {time_unit}s, not at {start:g}")
    first = max(0, min(round(start * result.sample_rate), len(time) - SHOWN))
    span = slice(first, first + SHOWN)
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(layout="constrained")
    draw(result, _Sheet(figure, span, time[span], time_unit))
    return figure


def _ssa(result: IteratedSSA, sheet: _Sheet) -> None:
    axes = sheet.grid(len(result.stages) + 2, [3, 1.6, 1.2])
    top = result.spectrum.max()

    def spectrum(axis: Any, power: Floats, colour: str) -> None:
        axis.semilogy(result.frequencies, power.clip(top * 1e-8), colour, linewidth=0.8)
        axis.set_ylim(top * 1e-7, top * 5)

    sheet.trace(axes[0, 0], result.input, "input", GREY)
    spectrum(axes[0, 1], result.spectrum, GREY)
    axes[0, 1].set_title("power spectrum", loc="left", fontsize=10)
    for row, stage in zip(axes[1:], result.stages, strict=False):
        embedding = f"dimension {stage.dimension}, delay {stage.delay}, components {list(stage.components)}"
        sheet.trace(row[0], stage.signal, f"{stage.frequency:.3g} {sheet.per}: {embedding}")
        spectrum(row[1], stage.spectrum, BLUE)
        row[1].semilogy(result.frequencies, top * stage.response, ORANGE, linewidth=0.7, alpha=0.7)
        curve = stage.fraction
        row[2].semilogx(curve.delays, curve.fraction, BLUE, linewidth=0.9)
        row[2].set_ylim(-0.05, 1.05)
        for delay, marker in ((curve.first_minimum, "v"), (curve.major_maximum, "^")):
            if delay:
                row[2].plot(delay, curve.fraction[curve.delays == delay], marker, color=ORANGE)
    sheet.trace(axes[-1, 0], result.residual, "residual", GREY)
    spectrum(axes[-1, 1], result.stages[-1].residual_spectrum if result.stages else result.spectrum, GREY)
    axes[-1, 1].set_xlabel(f"frequency ({sheet.per})")
    axes[0, 2].set_axis_off()
    axes[-1, 2].set_axis_off()
    if result.stages:
        axes[1, 1].set_title("with the filter's gain (orange)", loc="left", fontsize=10)
        axes[1, 2].set_title("singular value fraction", loc="left", fontsize=10)
        axes[-2, 2].tick_params(labelbottom=True)
        axes[-2, 2].set_xlabel("delay (samples)")
        highest = 4 * max(stage.frequency for stage in result.stages)
        axes[0, 1].set_xlim(0, min(highest or np.inf, result.frequencies[-1]))


def _oscillators(result: OscillatorDecomposition, sheet: _Sheet) -> None:
    axes = sheet.grid(len(result.oscillators) + 1, [1, 1])
    for channel, colour in zip(result.input[::-1], [ORANGE] * (len(result.input) - 1) + [GREY], strict=True):
        sheet.trace(axes[0, 0], channel, "input" + " (the first channel in grey)" * (len(result.input) > 1), colour)
    place = axes[0, 1].get_subplotspec()
    axes[0, 1].remove()  # its axis is not time
    choice = sheet.figure.add_subplot(place)
    scores = getattr(result, result.criterion)
    choice.plot(result.counts, scores, "o-", color=GREY)
    choice.plot(len(result.oscillators), scores.min(), "o", color=ORANGE)
    choice.set_xticks(result.counts)
    choice.set_title(f"{result.criterion.upper()} by number of oscillators", loc="left", fontsize=10)
    for (left, right), oscillator in zip(axes[1:], result.oscillators, strict=True):
        period = f", period {1 / oscillator.frequency:.3g} {sheet.unit}s" if oscillator.frequency else ""
        sheet.trace(left, oscillator.signal, f"{oscillator.frequency:.4g} {sheet.per}{period}; one deviation shaded")
        signal, deviation = oscillator.signal[sheet.span], oscillator.signal_sd[sheet.span]
        left.fill_between(sheet.time, signal - deviation, signal + deviation, color=BLUE, alpha=0.25, linewidth=0)
        # With the steady rotation taken out, a phase reset shows as a step.
        steady = 2 * np.pi * oscillator.frequency * result.time
        lead = np.unwrap(oscillator.phase - steady)
        sheet.trace(right, lead, f"phase less steady rotation (radians); {result.credibility:.0%} interval shaded")
        ends = ((lead + end - oscillator.phase)[sheet.span] for end in (oscillator.phase_low, oscillator.phase_high))
        right.fill_between(sheet.time, *ends, color=BLUE, alpha=0.25, linewidth=0)
    axes[-1, 1].set_xlabel(axes[-1, 0].get_xlabel())


def _motion(result: MotionRemoval, sheet: _Sheet) -> None:
    axes = sheet.grid(4, [1])[:, 0]
    rate = "no pulse found" if result.pulse_rate is None else f"beats at {result.pulse_rate:.1f}/min"
    sheet.trace(axes[0], result.input, "input", GREY)
    sheet.trace(
        axes[1], result.motion, f"motion: {result.rank} singular values of rows of {result.window} samples", GREY
    )
    sheet.trace(axes[2], result.residual, "residual")
    sheet.trace(axes[3], result.envelope, f"rectified and smoothed: {rate}")
    beats = result.beats[(result.beats >= sheet.span.start) & (result.beats < sheet.span.stop)]
    axes[3].plot(result.time[beats], result.envelope[beats], "o", color=ORANGE, markersize=4)


def _portrait(result: Portrait, sheet: _Sheet) -> None:
    sheet.figure.set_size_inches(12, 8.5)
    layout = sheet.figure.add_gridspec(5, 3, height_ratios=[1, 1, 1, 1, 5])
    columns = result.columns()
    titles = ["input", *(f"U{k}: {share:.1%} of the singular values" for k, share in enumerate(result.shares[:3], 1))]
    for row, (name, title) in enumerate(zip(("input", "u1", "u2", "u3"), titles, strict=True)):
        axis = sheet.figure.add_subplot(layout[row, :])
        sheet.trace(axis, columns[name], title, BLUE if row else GREY)
        axis.set_xlim(sheet.time[0], sheet.time[-1])
        axis.tick_params(labelbottom=row == 3)
    axis.set_xlabel(f"time ({sheet.unit}s)")
    portraits = {
        "singular basis": (result.coordinates, ("U1", "U2", "U3")),
        "derivatives": (result.derivatives, ("g", "g'", "g''")),
        f"delays, τ = {result.delay} samples": (result.delayed, ("g(t)", "g(t + τ)", "g(t + 2τ)")),
    }
    for column, (title, (rows, (x, y, z))) in enumerate(portraits.items()):
        space: Any = sheet.figure.add_subplot(layout[4, column], projection="3d")
        space.plot(*rows[:, sheet.span], color=GREY if column else BLUE, linewidth=0.6)
        space.set(title=title, xlabel=x, ylabel=y, zlabel=z, xticklabels=[], yticklabels=[], zticklabels=[])
        for side in (space.xaxis, space.yaxis, space.zaxis):
            side.labelpad = -8
        space.set_box_aspect(None, zoom=0.9)  # or the last label falls off the page


def _denoised(result: Denoised, sheet: _Sheet) -> None:
    axes = sheet.grid(3, [1], row_height=1.9)[:, 0]
    sheet.trace(axes[0], result.input, "input", GREY)
    sheet.trace(axes[1], result.values, f"filtered: dimension {result.dimension}, {result.neighbours} neighbours")
    sheet.trace(axes[2], result.input - result.values, "removed", GREY)
    low, high = axes[0].get_ylim()
    axes[1].set_ylim(low, high)
    axes[2].set_ylim((low - high) / 2, (high - low) / 2)


_DRAWINGS: dict[type, Any] = {
    IteratedSSA: _ssa,
    OscillatorDecomposition: _oscillators,
    MotionRemoval: _motion,
    Portrait: _portrait,
    Denoised: _denoised,
}

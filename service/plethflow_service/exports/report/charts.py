"""Lanes of SVG along one time axis. They stretch to any width, and need no script."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats
from plethflow.serving import runs
from plethflow_service.exports.report.markup import Markup, join, tag
from plethflow_service.exports.report.ruler import Ruler

WIDTH, HEIGHT = 10_000, 400  # of a lane's own grid, on which points are whole numbers
LEAST_BAR = 0.25  # percent of the width, so that ten seconds of a night can be seen

Range = tuple[float, float]


class Chart:
    """The indices from `start` up to `stop`."""

    def __init__(self, ruler: Ruler, start: int, stop: int) -> None:
        self._start, self._stop, self._ticks = start, max(stop, start + 1), ruler.ticks(start, stop)

    def lane(self, kind: str, name: str, unit: str, *content: Markup, scale: Range | None = None) -> Markup:
        """A `scale` has its ends written beside the lane."""
        places = [self._percent(index) for index, _ in self._ticks]
        grid = [tag("line", kind="grid", x1=place, x2=place, y2="100%") for place in places]
        ends = [tag("text", f"{end:g}", kind="end", x=-5, y=y, dy=dy) for end, y, dy in _ends(scale)]
        picture = tag("svg", *grid, *content, *ends, role="img", aria_label=name)
        return tag("div", tag("span", tag("b", name), " ", tag("small", unit)), picture, kind=f"lane {kind}")

    def axis(self) -> Markup:
        labels = (tag("text", words, x=self._percent(index), y="1.1em") for index, words in self._ticks)
        return tag("div", tag("span"), tag("svg", *labels), kind="lane axis")

    def line(self, indices: NDArray[Any], values: NDArray[Any], scale: Range, kind: str = "line") -> Markup:
        """With gaps at NaN. A lone value is a dot."""
        points = self._points(indices, values, scale)
        return _path(kind, (f"M{points[a]} {' '.join(points[a:b])}" for a, b in runs(np.isfinite(values)).tolist()))

    def band(self, indices: NDArray[Any], lows: Floats, highs: Floats, scale: Range) -> Markup:
        under, over = self._points(indices, lows, scale), self._points(indices, highs, scale)
        outlines = (under[a:b] + over[a:b][::-1] for a, b in runs(np.isfinite(lows)).tolist())
        return _path("band", (f"M{' '.join(outline)}z" for outline in outlines))

    def dots(self, indices: NDArray[Any], values: NDArray[Any], scale: Range) -> Markup:
        return _path("dots", (f"M{point}h0" for point in self._points(indices, values, scale)))

    def bars(self, spans: Iterable[Sequence[int]], kind: str = "bar") -> Markup:
        """Over each pair of indices."""
        shares = [[self._share(index) for index in span] for span in spans]
        sizes = [(f"{100 * a:.2f}%", f"{max(LEAST_BAR, 100 * (b - a)):.2f}%") for a, b in shares]
        return join(tag("rect", kind=kind, x=x, width=width, height="100%") for x, width in dict.fromkeys(sizes))

    def _share(self, index: int) -> float:
        return min(1.0, max(0.0, (index - self._start) / (self._stop - self._start)))

    def _percent(self, index: int) -> str:
        return f"{100 * self._share(index):.2f}%"

    def _points(self, indices: NDArray[Any], values: NDArray[Any], scale: Range) -> list[str]:
        across = np.rint(WIDTH * (indices - self._start) / (self._stop - self._start))
        heights = np.nan_to_num((values - scale[0]) / (scale[1] - scale[0])).clip(0, 1)
        return [f"{x:.0f},{y:.0f}" for x, y in zip(across.tolist(), (HEIGHT * (1 - heights)).tolist(), strict=True)]


def round_scale(values: Floats, least: float, ceiling: float = math.inf) -> Range:
    """Multiples of five around the values, at least `least` apart so that a steady rate looks steady."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(1.0, (least - (high - low)) / 2)
    top = min(ceiling, 5 * math.ceil((high + margin) / 5))
    return max(0, min(top - least, 5 * math.floor((low - margin) / 5))), top


def _ends(scale: Range | None) -> list[tuple[float, str, str]]:
    return [(scale[0], "100%", "0"), (scale[1], "0", "0.75em")] if scale else []


def _path(kind: str, pieces: Iterable[str]) -> Markup:
    path = tag("path", kind=kind, d="".join(pieces))
    return tag("svg", path, viewBox=f"0 0 {WIDTH} {HEIGHT}", preserveAspectRatio="none")

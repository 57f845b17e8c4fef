"""What lets a reader of a file's report look through all its waveforms."""

import base64
import zlib
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from plethflow_service.exports.report.markup import join, tag
from plethflow_service.exports.report.ruler import Ruler
from plethflow_service.exports.separation import Separation
from plethflow_service.protocol.encoding import to_json

DETAIL = {"input": 60, "pulse": 60, "respiration": 12}  # the least samples a second that a trace is thinned to
KEPT_BITS = np.uint32(0xFFFFFFF0)


def parts(done: Separation, ruler: Ruler, view: tuple[float, float]) -> dict[str, str]:
    """By their names in `explorer.html`. Times are the ruler's seconds, so that ticks fall on round ones."""
    result, summary, rate, first = done.result, done.summary(), done.result.sample_rate, ruler.seconds(0)
    steps = {name: max(1, int(rate // detail)) for name, detail in DETAIL.items()}
    events = {
        "Pause": summary.no_breathing,
        "SpO₂ fall": summary.desaturations,
        "Irregular pulse": summary.irregular_stretches,
    }
    data = {
        "first": first,
        "last": first + len(result) / rate,
        "view": [first + second - done.timeline.first_index / rate for second in view],
        "clock": ruler.tells != "elapsed",
        "waves": {
            name: {"rate": rate / step, "packed": _pack(getattr(result, name)[::step])} for name, step in steps.items()
        },
        "marks": {
            name: {"times": np.round(first + marks / rate, 3), "values": getattr(result, name)[marks]}
            for name, marks in (("pulse", result.beats), ("respiration", result.breaths))
        },
        "events": sorted(
            (first + each.index / rate, each.seconds, name) for name, some in events.items() for each in some or ()
        ),
    }
    charts = files("plethflow_client") / "dashboard" / "vendor" / "uplot"
    return {
        "notes": join(tag("li", note) for note in done.notes),
        "data": to_json(data).decode(),
        "chart_licence": (charts / "LICENSE").read_text("utf-8"),
        "chart_style": (charts / "uPlot.min.css").read_text("utf-8"),
        "chart_script": (charts / "uPlot.iife.min.js").read_text("utf-8"),
        "script": (files(__package__) / "explorer.js").read_text("utf-8"),
    }


def _pack(values: ArrayLike) -> str:
    """Floats to six digits, with all their first bytes together, then all their second, which compresses far better."""
    bits = np.array(values, dtype="<f4").view("<u4") & KEPT_BITS
    return base64.b64encode(zlib.compress(bits.view(np.uint8).reshape(-1, 4).T.tobytes(), 3)).decode()

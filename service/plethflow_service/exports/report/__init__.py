"""A separation as one page of HTML that needs no server and no network."""

import base64
import html
import zlib
from collections.abc import Mapping
from datetime import datetime
from importlib.resources import files
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from plethflow_service.exports.separation import Separation, vitals_table
from plethflow_service.protocol.encoding import to_json

DETAIL = {"input": 60, "pulse": 60, "respiration": 12}  # the least samples a second that a trace is thinned to
KEPT_BITS = np.uint32(0xFFFFFFF0)


def report_html(done: Separation, title: str, summary: Mapping[str, str], view: tuple[float, float]) -> bytes:
    """`view` is the span of the waveforms when the page opens, in seconds of the recording."""
    result, start, vitals = done.result, done.timeline.start, vitals_table(done)
    rate = result.sample_rate
    steps = {name: max(1, int(rate // detail)) for name, detail in DETAIL.items()}
    first = done.timeline.first_index / rate
    clock = start.time() if isinstance(start, datetime) else start
    data = {
        "first": first,
        "last": first + len(result) / rate,
        "view": view,
        "clock": clock and 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6 - first,
        "waves": {
            name: {"rate": rate / step, "packed": _pack(getattr(result, name)[::step])} for name, step in steps.items()
        },
        "marks": {
            name: {"times": np.round(first + marks / rate, 3), "values": getattr(result, name)[marks]}
            for name, marks in (("pulse", result.beats), ("respiration", result.breaths))
        },
        "vitals": {name: vitals[name] for name in ("time", "pulse_rate", "respiration_rate", "irregular")},
    }
    own, charts = files(__name__), files("plethflow_client") / "dashboard" / "vendor" / "uplot"
    page = Template((own / "page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        summary="".join(
            f"<dt>{html.escape(label)}</dt><dd>{html.escape(text)}</dd>" for label, text in summary.items()
        ),
        notes="".join(f"<li>{html.escape(note)}</li>" for note in done.notes),
        data=to_json(data).decode(),
        chart_licence=(charts / "LICENSE").read_text("utf-8"),
        chart_style=(charts / "uPlot.min.css").read_text("utf-8"),
        chart_script=(charts / "uPlot.iife.min.js").read_text("utf-8"),
        script=(own / "page.js").read_text("utf-8"),
    )
    return page.encode(errors="replace")


def _pack(values: ArrayLike) -> str:
    """Floats to six digits, with all their first bytes together, then all their second, which compresses far better."""
    bits = np.array(values, dtype="<f4").view("<u4") & KEPT_BITS
    return base64.b64encode(zlib.compress(bits.view(np.uint8).reshape(-1, 4).T.tobytes(), 3)).decode()

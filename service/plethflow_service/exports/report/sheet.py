"""The printed page's parts: who and when, the rates, the counts and the trends."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np

from plethflow.arrays import Integers
from plethflow.serving import Observations, Spread, Stretch, runs, spreads
from plethflow_service.exports.report.charts import Chart, round_scale
from plethflow_service.exports.report.markup import Markup, join, tag
from plethflow_service.exports.report.strips import strips
from plethflow_service.exports.report.subject import Subject
from plethflow_service.exports.report.wording import duration, extremes, findings, percent, whole

STEPS = 500  # across the trends
# Each one's class, name and unit, and the least and the most that its lane spans.
MEASURES = {
    "pulse_rate": ("pulse", "Pulse", "/min", 20, np.inf),
    "respiration_rate": ("respiration", "Breathing", "/min", 10, np.inf),
    "spo2": ("spo2", "SpO₂", "%, by the device", 10, 100),
}


def parts(subject: Subject) -> dict[str, Markup]:
    """By their names in `page.html`."""
    return {
        "heading": tag("h1", subject.title),
        "facts": join(tag("div", tag("dt", name), tag("dd", text)) for name, text in _facts(subject).items()),
        "rates": join(_rates(subject)),
        "findings": join(_findings(subject)),
        "trends": join(_trends(subject)),
        "strips": strips(subject),
        "version": join([version("plethflow")]),
    }


def _facts(subject: Subject) -> dict[str, str]:
    seen, settings = subject.seen, subject.settings
    chosen = [settings.age != "any" and settings.age, settings.method != "kalman" and f"method {settings.method}"]
    signal = [f"{settings.sample_rate:g} Hz", *chosen, settings.motion and "movement taken out"]
    return {
        "From": subject.ruler.in_full(seen.start),
        "To": subject.ruler.in_full(seen.stop),
        "Length": duration(subject.summary.seconds),
        **subject.who,
        "Signal": ", ".join(each for each in signal if isinstance(each, str)),
    }


def _rates(subject: Subject) -> Iterator[Markup]:
    for field, (kind, name, unit, *_) in MEASURES.items():
        spread: Spread = getattr(subject.summary, field)
        figure, detail = "", "none from the device" if field == "spo2" else "no rate could be read"
        if spread.median is not None:
            figure, detail = f"{whole(spread.median)}", extremes(spread)
        heading = tag("th", name, " ", tag("small", unit), scope="row")
        yield _row(kind, heading, figure, detail, spread.shown * subject.summary.seconds, spread.shown)


def _findings(subject: Subject) -> Iterator[Markup]:
    seconds = max(len(subject.seen.ends), 1)
    for field, (name, figure, detail, judged) in findings(subject.summary).items():
        heading, words = tag("th", name.replace("O2", "O₂"), scope="row"), detail.replace("O2", "O₂")
        share = min(1, judged / seconds)
        yield _row(field, heading, figure, words if figure else f"not judged: {words}", judged, share)


def _row(kind: str, heading: Markup, figure: str, detail: str, seconds: float, share: float) -> Markup:
    cells = [tag("td", figure, kind="figure"), tag("td", detail)] if figure else [tag("td", detail, colspan=2)]
    meter = tag("svg", tag("rect", width=f"{share:.1%}", height="100%"), kind="meter", aria_hidden="true")
    read = tag("td", meter, tag("b", percent(share)), tag("span", duration(seconds) if share else ""), kind="read")
    return tag("tr", heading, *cells, read, kind=kind)


def _trends(subject: Subject) -> Iterator[Markup]:
    seen, summary = subject.seen, subject.summary
    chart, count = Chart(subject.ruler, seen.start, seen.stop), min(STEPS, len(seen.ends))
    steps = np.arange(len(seen.ends)) * count // max(1, len(seen.ends))
    middles = np.bincount(steps, seen.ends) / np.bincount(steps)
    for field, (kind, name, unit, least, most) in MEASURES.items():
        low, median, high, sizes = spreads(getattr(seen, field), steps, count)
        if sizes.any():
            scale = round_scale(np.r_[low, high], least, most)
            drawn = chart.band(middles, low, high, scale), chart.line(middles, median, scale)
            yield chart.lane(kind, name, unit, *drawn, scale=scale)
    rows: dict[tuple[str, str], Sequence[Stretch] | None] = {
        ("no_breathing", "Pauses"): summary.no_breathing,
        ("desaturations", "SpO₂ falls"): summary.desaturations,
        ("irregular", "Irregular pulse"): summary.irregular_stretches,
    }
    for (kind, name), stretches in rows.items():
        if stretches is not None:
            spans = [(each.index, each.stop(seen.sample_rate)) for each in stretches]
            yield chart.lane(f"row {kind}", name, "", chart.bars(spans))
    yield chart.lane("row unread", "Poor or no signal", "", chart.bars(_unsound(seen, steps)))
    yield chart.axis()


def _unsound(seen: Observations, steps: Integers) -> list[tuple[int, int]]:
    """The steps that mostly lack a sound pulse. A bar for every poor second would black out a fair night."""
    poor = (2 * np.bincount(steps, seen.ok == 1) < np.bincount(steps))[steps]
    return [(seen.first_index(first), int(seen.ends[stop - 1]) + 1) for first, stop in runs(poor).tolist()]

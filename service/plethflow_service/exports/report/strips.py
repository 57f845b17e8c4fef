"""A report's close-ups: the longest pause and the deepest fall or, with neither, a sample of the signal."""

import math

import numpy as np

from plethflow.serving import Stretch, runs
from plethflow_service.exports.report.charts import Chart, round_scale
from plethflow_service.exports.report.markup import Markup, join, tag
from plethflow_service.exports.report.subject import Subject
from plethflow_service.exports.report.wording import duration, whole

LONGEST, SAMPLE = 150, 30  # seconds in a strip
BEFORE_PAUSE, AFTER_PAUSE = 20, 30
BEFORE_FALL, AFTER_FALL = 50, 15  # a finger's SpO2 follows its cause by up to a minute
DETAIL = 40  # the least points in a second
FULL_BREATH = 1.5  # the respiration is never magnified, so that a faded trace stays flat


def strips(subject: Subject) -> Markup:
    summary, rate, label, found = subject.summary, subject.seen.sample_rate, subject.ruler.label, []
    if summary.no_breathing:
        pause = max(summary.no_breathing, key=lambda each: each.seconds)
        start, stop = pause.index - round(BEFORE_PAUSE * rate), pause.stop(rate) + round(AFTER_PAUSE * rate)
        words = f"no breath seen for {duration(pause.seconds)} from {label(pause.index)}"
        found.append(_strip(subject, "The longest pause", words, start, stop, pause))
    if summary.desaturations:
        fall = min(summary.desaturations, key=lambda each: each.lowest)
        during = subject.seen.between(fall.index, fall.stop(rate))
        lowest = int(during.ends[np.nan_to_num(during.spo2, nan=math.inf).argmin()]) if len(during.ends) else fall.index
        start = max(fall.index - round(BEFORE_FALL * rate), lowest - round((LONGEST - AFTER_FALL) * rate))
        words = f"to {whole(fall.lowest)}%, for {duration(fall.seconds)} from {label(fall.index)}"
        stop = fall.stop(rate) + round(AFTER_FALL * rate)
        found.append(_strip(subject, "The deepest fall", words, start, stop, fall))
    return join(found) if found else _sample(subject)


def _sample(subject: Subject) -> Markup:
    seen, words, middle = subject.seen, "from the middle", (subject.seen.start + subject.seen.stop) // 2
    if len(sound := runs(seen.ok == 1)):
        words = "from the middle of the longest stretch with a sound pulse"
        middle = int(seen.ends[sound[np.diff(sound).argmax()].sum() // 2])
    half = round(SAMPLE / 2 * seen.sample_rate)
    return _strip(subject, "A sample of the signal", words, middle - half, middle + half, None)


def _strip(subject: Subject, title: str, words: str, start: int, stop: int, event: Stretch | None) -> Markup:
    rate, start = subject.seen.sample_rate, max(start, subject.seen.start)
    stop = min(stop, subject.seen.stop, start + round(LONGEST * rate))
    if stop <= start:
        return Markup()
    seen, chart = subject.seen.between(start, stop), Chart(subject.ruler, start, stop)
    step = max(1, int(rate // DETAIL))
    (pleth, respiration), indices = subject.waves(start, stop), np.arange(start, stop, step)
    tint = chart.bars([(event.index, event.stop(rate))] if event else [], "tint")

    present = pleth[np.isfinite(pleth)]
    low, high = np.percentile(present, [0.5, 99.5]).tolist() if len(present) else (0, 0)  # a spike must not flatten it
    margin = 0.08 * (high - low) or abs(low) or 1
    reach = max(FULL_BREATH, float(np.abs(np.nan_to_num(respiration)).max()))
    pleth_line = chart.line(indices, pleth[::step], (low - margin, high + margin), "line fine")
    wave = chart.line(indices, respiration[::step], (-reach, reach))
    breaths = chart.dots(seen.breaths, respiration[seen.breaths - start], (-reach, reach))
    lanes = [
        chart.lane("input", "Pleth", "as it was sent", tint, pleth_line),
        chart.lane("respiration", "Respiration", "dots are breaths", tint, wave, breaths),
    ]
    if not np.isnan(seen.spo2).all():
        scale = round_scale(seen.spo2, 10, 100)
        lanes.append(chart.lane("spo2", "SpO₂", "%", tint, chart.line(seen.ends, seen.spo2, scale), scale=scale))
    heading = tag("h2", title, " ", tag("small", words))
    return tag("section", heading, *lanes, chart.axis(), kind="strip")

"""One recording's way through `plethflow separate`: its outputs, and the figures that sum it up."""

import io
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from plethflow import Result, Separator, Settings, Summary, Vitals
from plethflow.recordings import Recording
from plethflow.serving import MARKS, Judged, Stretch, shifted
from plethflow_service.commands.targets import Target
from plethflow_service.commands.wording import clock
from plethflow_service.exports import separation
from plethflow_service.exports.excerpt import Moment, Timeline
from plethflow_service.exports.report import explorable_html
from plethflow_service.exports.report.wording import duration, extremes, findings, whole
from plethflow_service.exports.separation import Separation
from plethflow_service.exports.tables import Table, table_csv, table_json, table_parquet

CHUNK = 50_000  # samples between moves of the progress bar
CLOSE_UP, WARM_UP = 30.0, 45.0  # seconds
STATUSES = get_args(get_type_hints(Vitals)["status"])
RATES = {"pulse_rate": "Pulse", "respiration_rate": "Breathing"}
FIGURES = (
    *("sample_rate", "start_time", "seconds", "seconds_missing"),
    *(f"{rate}_{figure}" for rate in RATES for figure in ("median", "p5", "p95", "seconds")),
    *(marks.name for marks in MARKS),
    *(f"seconds_{status}" for status in STATUSES),
)
FINDINGS = (
    *("irregular", "irregular_stretches", "sdnn", "rmssd", "variability_beats"),
    *("no_breathing", "no_breathing_seconds", "no_breathing_longest"),
    *("spo2_low", "spo2_median", "spo2_high", "desaturations", "desaturations_seconds", "desaturations_lowest"),
    "seconds_below_90",
    *(f"judged_{each.name}" for each in fields(Judged)),
)
TABLES = {
    "vitals": separation.vitals_table,
    "beats": separation.beats_table,
    "breaths": separation.breaths_table,
    "variability": separation.variability_table,
}


@dataclass(frozen=True, slots=True)
class Job:
    """`targets` go by the name of their option. `choices` are the settings but the sample rate."""

    file: Path
    sample_rate: float | None
    column: str | None
    start: Moment | None
    end: Moment | None
    choices: dict[str, Any]
    signals: str | None
    plot_from: float | None
    targets: dict[str, Target]

    def separate(self, recording: Recording, timeline: Timeline, progress: Callable[[float], None]) -> Separation:
        settings, values = Settings(recording.sample_rate, **self.choices), recording.values
        separator, parts = Separator(**asdict(settings)), []
        for start in range(0, len(values), CHUNK):
            parts.append(separator.push(values[start : start + CHUNK]))
            progress(start / len(values))
        return Separation(Result.join([*parts, separator.flush()]), settings, recording.notes, timeline, recording.spo2)

    def outputs(self, done: Separation) -> Iterator[tuple[Path, Iterable[bytes], int | None]]:
        """Each file's name, its content, and the count of its lines if it is long."""
        for option, (path, form) in self.targets.items():
            if option == "plot":
                yield path, [self._draw(done, form)], None
            elif option in TABLES:
                yield path, table_blocks(TABLES[option](done), form), None
            else:
                yield path, self._samples(done, form), len(done.result) + 1 if form == ".csv" else None

    def _samples(self, done: Separation, form: str) -> Iterable[bytes]:
        signals = separation.signals_for(self.signals, as_csv=form != ".json")
        if form == ".json":
            return [separation.separation_json(done, signals), b"\n"]
        if form == ".parquet":
            return [table_parquet(separation.samples_table(done, signals), asdict(done.settings))]
        return separation.separation_edf(done, signals) if form == ".edf" else separation.separation_csv(done, signals)

    def _draw(self, done: Separation, form: str) -> bytes:
        result, shift = done.result, done.timeline.first_index
        first, length = shift / result.sample_rate, len(result) / result.sample_rate
        latest = max(0.0, length - CLOSE_UP)
        into = max(WARM_UP, latest / 2) if self.plot_from is None else max(0.0, self.plot_from - first)
        view = first + min(latest, into), first + min(length, min(latest, into) + CLOSE_UP)
        if form == ".html":
            return explorable_html(done, self.file.name, view)
        figure, picture = shifted(result, shift).plot(*view), io.BytesIO()
        began = f", from {text[:19].replace('T', ' ')}" if (text := done.timeline.start_text) else ""
        figure.suptitle(f"{self.file.name}, {result.sample_rate:g} Hz{began}", parse_math=False, fontweight="bold")
        figure.savefig(picture, format=form[1:])
        return picture.getvalue()


def table_blocks(table: Table, form: str) -> Iterable[bytes]:
    return table_csv(table) if form == ".csv" else [table_json(table) if form == ".json" else table_parquet(table, {})]


def figures(done: Separation) -> dict[str, Any]:
    """By the names in `FIGURES`. A rate that was never shown has None."""
    result, rate = done.result, done.result.sample_rate
    row: list[object] = [rate, done.timeline.start_text]
    row += [round(int(samples) / rate, 3) for samples in (len(result), np.isnan(result.input).sum())]
    for name in RATES:
        shown = [value for entry in result.vitals if (value := getattr(entry, name)) is not None]
        row += [*(np.percentile(shown, [50, 5, 95]).round(2).tolist() if shown else [None] * 3), len(shown)]
    statuses = Counter(entry.status for entry in result.vitals)
    row += [*(len(getattr(result, marks.name)) for marks in MARKS), *(statuses[status] for status in STATUSES)]
    return dict(zip(FIGURES, row, strict=True))


def finding_figures(summary: Summary) -> dict[str, Any]:
    """By the names in `FINDINGS`. What could not be judged has None."""
    stretches, pauses, falls = summary.irregular_stretches, summary.no_breathing, summary.desaturations
    row: list[object] = [summary.irregular, None if stretches is None else len(stretches)]
    row += astuple(summary.variability) if summary.variability else [None] * 3
    row += [*_tally(pauses), max((pause.seconds for pause in pauses or ()), default=None)]
    row += [summary.spo2.low, summary.spo2.median, summary.spo2.high]
    row += [*_tally(falls), min((fall.lowest for fall in falls or ()), default=None), summary.seconds_below_90]
    return dict(zip(FINDINGS, [*row, *astuple(summary.seconds_judged)], strict=True))


def _tally(events: Sequence[Stretch] | None) -> tuple[int | None, float | None]:
    return (None, None) if events is None else (len(events), round(math.fsum(each.seconds for each in events), 2))


def in_words(done: Separation) -> dict[str, str]:
    """The figures in words, by their headings."""
    result, found, summary = done.result, figures(done), done.summary()
    lines = {"Start": found["start_time"]} if found["start_time"] else {}
    lines["Length"] = f"{clock(found['seconds'])}, {len(result):,} samples at {result.sample_rate:g} Hz"
    for name, label in RATES.items():
        lines[label] = "no rate: the signal is too short or does not support one"
        if shown := found[f"{name}_seconds"]:
            spread = f"90% within {found[f'{name}_p5']:.0f} to {found[f'{name}_p95']:.0f}"
            lines[label] = (
                f"{found[f'{name}_median']:.1f}/min median, {spread}, shown in {shown:,} of {len(result.vitals):,} s"
            )
    if (spo2 := summary.spo2).median is not None:
        read = f"read in {summary.seconds_judged.seconds_below_90:,} of {len(result.vitals):,} s"
        lines["SpO2"] = f"{whole(spo2.median)}% median, {extremes(spo2)}, {read}"
    for name, figure, detail, judged in findings(summary).values():
        words = f"{figure}, {detail}" if detail else figure
        lines[name] = f"{words} ({duration(judged)} could be judged)" if figure else f"not judged: {detail}"
    lines |= {marks.name.capitalize(): f"{found[marks.name]:,}" for marks in MARKS}
    statuses = Counter(entry.status for entry in result.vitals).most_common()
    lines["Status"] = ", ".join(f"{status} {count:,} s" for status, count in statuses) or "under a second of signal"
    return lines

"""`plethflow separate`."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from plethflow import Result, Separator, Settings
from plethflow.arrays import Floats
from plethflow_service.commands.file_options import file_options, read_file, show_progress
from plethflow_service.commands.options import settings_options
from plethflow_service.commands.targets import Target, check_targets, write
from plethflow_service.commands.wording import clock, explaining_compilation
from plethflow_service.export import separation_csv, separation_json, signals_for, vitals_csv

CHUNK = 50_000  # samples between moves of the progress bar


@click.command()
@file_options()
@settings_options
@click.option(
    "-o", "--output", type=Target, help="Write every sample to this .csv or .json file; - is standard output."
)
@click.option("--json", "as_json", is_flag=True, help="Write JSON whatever the name; with no --output, print it.")
@click.option("--signals", metavar="NAMES", help="The signals to write, with commas between.")
@click.option("--vitals", type=Target, help="Write the rates to this CSV file, a row for each second.")
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[PICTURE]",
    help="Draw the result as .png, .svg or .pdf. With no name, it is FILE's name with .png, in this folder.",
)
@click.option("--plot-from", type=float, metavar="SECONDS", help="Where the plot's close-up begins.")
def separate(
    file: Path,
    sample_rate: float | None,
    column: str | None,
    output: Path | None,
    as_json: bool,
    signals: str | None,
    vitals: Path | None,
    plot: str | None,
    plot_from: float | None,
    **choices: Any,
) -> None:
    """Separate a recording into pulse and respiration.

    FILE is delimited text, EDF or a WFDB record; - is standard input.
    """
    output = output or (Path("-") if as_json else None)
    as_json = as_json or (output is not None and output.suffix.lower() == ".json")
    picture = None if plot is None else Path(plot or f"{'plethflow' if str(file) == '-' else file.stem}.png")
    names = signals_for(signals, as_csv=not as_json)
    check_targets(file, output, vitals, picture)

    recording = read_file(file, sample_rate, column, pleth=True)
    settings = Settings(recording.sample_rate, **choices)
    result = _separate(recording.values, settings)
    click.echo(_summary(result), err=Path("-") in (output, vitals))
    if output and as_json:
        write(output, [separation_json(result, settings, names, recording.notes), b"\n"], len(result))
    elif output:
        write(output, separation_csv(result, names), len(result) + 1)
    if vitals:
        write(vitals, vitals_csv(result), len(result.vitals) + 1)
    if picture:
        from plethflow_service.commands.separation_plot import draw

        write(picture, [draw(result, file.name, plot_from, picture.suffix[1:].lower())], 1)


def _separate(values: Floats, settings: Settings) -> Result:
    with explaining_compilation():
        separator = Separator(**asdict(settings))
        parts = [separator.push(values[:1000])]
    with show_progress("Separating") as progress:
        for start in range(1000, len(values), CHUNK):
            parts.append(separator.push(values[start : start + CHUNK]))
            progress(start / len(values))
        return Result.join([*parts, separator.flush()])


def _summary(result: Result) -> str:
    seconds = len(result.vitals)
    length = f"{clock(len(result) / result.sample_rate)}, {len(result):,} samples at {result.sample_rate:g} Hz"
    lines = {"Length": length}
    for label, name in (("Pulse", "pulse_rate"), ("Breathing", "respiration_rate")):
        lines[label] = "no rate: the signal is too short or does not support one"
        if shown := [value for entry in result.vitals if (value := getattr(entry, name)) is not None]:
            low, median, high = np.percentile(shown, [5, 50, 95])
            spread = f"90% within {low:.0f} to {high:.0f}"
            lines[label] = f"{median:.1f}/min median, {spread}, shown in {len(shown):,} of {seconds:,} s"
    lines["Beats"] = f"{len(result.beats):,}"
    statuses = Counter(entry.status for entry in result.vitals).most_common()
    lines["Status"] = ", ".join(f"{status} {count:,} s" for status, count in statuses) or "under a second of signal"
    return "\n".join(f"{label:11}{text}" for label, text in lines.items())

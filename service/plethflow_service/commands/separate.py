"""`plethflow separate`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from plethflow import InputError, Settings
from plethflow.serving import prepare
from plethflow_service.commands import study
from plethflow_service.commands.file_options import excerpt_options, read_excerpt, reading_options, show_progress
from plethflow_service.commands.options import settings_options
from plethflow_service.commands.separation_job import TABLES, Job, in_words
from plethflow_service.commands.targets import (
    PLOT_FORMATS,
    STANDARD,
    TABLE_FORMATS,
    PlottingCommand,
    Target,
    TargetPath,
    check_targets,
    target,
    write_and_say,
)
from plethflow_service.exports.excerpt import parse_moment
from plethflow_service.exports.separation import signals_for

NAME = "{name}"


@click.command(cls=PlottingCommand)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(allow_dash=True, path_type=Path))
@reading_options()
@excerpt_options
@settings_options
@click.option(
    "-o", "--output", type=TargetPath, help="Write every sample as .csv, .json, .parquet or .edf; - prints it."
)
@click.option("--json", "as_json", is_flag=True, help="Write JSON whatever the name; with no --output, print it.")
@click.option("--signals", metavar="NAMES", help="The signals to write, with commas between.")
@click.option("--vitals", type=TargetPath, help="Write the rates, a row for each second.")
@click.option("--beats", type=TargetPath, help="Write a row for each beat, with its interval and size.")
@click.option("--breaths", type=TargetPath, help="Write a row for each breath, with its interval and size.")
@click.option("--variability", type=TargetPath, help="Write the pulse's variability, a row for each five minutes.")
@click.option("--table", type=TargetPath, help="Write a row for each recording. Tables are .csv, .json or .parquet.")
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[PICTURE]",
    help="Draw a .png, .svg or .pdf, or a .html report to print or zoom in. With no name, FILE's with .png, here.",
)
@click.option("--plot-from", type=float, metavar="SECONDS", help="Where the plot's close-up begins.")
@click.option("--jobs", type=click.IntRange(1), help="How many recordings to work on at once. Left out, one to a core.")
def separate(
    files: tuple[Path, ...],
    sample_rate: float | None,
    column: str | None,
    start: str | None,
    end: str | None,
    output: Path | None,
    as_json: bool,
    signals: str | None,
    table: Path | None,
    plot: str | None,
    plot_from: float | None,
    jobs: int | None,
    **choices: Any,
) -> None:
    """Separate recordings into pulse and respiration.

    FILE is a recording in any known format, or a folder of them; - is standard input. With several recordings, the
    output is a table with a row for each. A name that holds {name} gives a file for each recording.
    """
    paths = {option: choices.pop(option) for option in TABLES}
    files = tuple(dict.fromkeys(files))
    many = table is not None or len(files) > 1 or files[0].is_dir()
    if many and table is None and NAME not in str(output):
        table, output = output, None
    elif as_json and not many:
        output = output or STANDARD
    picture = None if plot is None else Path(plot or f"{NAME}.png")
    targets = {
        "output": target("--output", output, (*TABLE_FORMATS, ".edf"), as_json),
        **{option: target(f"--{option}", path, TABLE_FORMATS) for option, path in paths.items()},
        "plot": target("--plot", picture, PLOT_FORMATS),
    }
    signals_for(signals, as_csv=False)
    settings = Settings(125, **choices)  # so that a mistake is said before any file is read
    moments = parse_moment("--start", start), parse_moment("--end", end)
    wanted = {option: each for option, each in targets.items() if each}
    job = Job(files[0], sample_rate, column, *moments, choices, signals, plot_from, wanted)
    if many:
        listing = target("the table", table or STANDARD, TABLE_FORMATS, as_json and not (table and output))
        assert listing is not None
        _separate_many(job, study.gather(files, table), listing, settings, jobs or study.available_cores())
    else:
        _separate_one(_for_file(job, job.file, "plethflow" if job.file == STANDARD else job.file.stem), settings)


def _for_file(job: Job, file: Path, name: str) -> Job:
    named = {option: Target(Path(str(path).replace(NAME, name)), form) for option, (path, form) in job.targets.items()}
    return replace(job, file=file, targets=named)


def _separate_one(job: Job, settings: Settings) -> None:
    check_targets([job.file], job.targets.values())
    recording, timeline = read_excerpt(job.file, job.sample_rate, job.column, job.start, job.end, pleth=True)
    prepare(settings)
    with show_progress("Separating") as progress:
        done = job.separate(recording, timeline, progress)
    piped = any(path == STANDARD for path, _ in job.targets.values())
    click.echo("\n".join(f"{label:17}{text}" for label, text in in_words(done).items()), err=piped)
    for path, blocks, lines in job.outputs(done):
        write_and_say(path, blocks, lines)


def _separate_many(job: Job, files: list[Path], table: Target, settings: Settings, workers: int) -> None:
    for option, (path, form) in job.targets.items():
        if len(files) > 1 and NAME not in str(path):
            raise InputError(
                f"with several recordings, --{option} needs {NAME} in its name, as in '{NAME}-{option}{form}'"
            )
    jobs = [_for_file(job, file, name) for file, name in zip(files, study.short_names(files), strict=True)]
    check_targets(files, [table, *(each for job in jobs for each in job.targets.values())])
    prepare(settings)  # or every worker would compile
    rows: dict[int, study.Row] = {}
    with show_progress("Separating") as progress:
        for place, (row, said) in study.run_jobs(jobs, workers):
            rows[place] = row
            progress(len(rows) / len(jobs))
            outcome = f"failed: {row['error']}" if row["error"] else "ok"
            click.echo("\n".join([f"[{len(rows)}/{len(jobs)}] {row['file']}: {outcome}", *said]), err=True)
    write_and_say(table.path, [study.table_bytes([rows[place] for place in sorted(rows)], table.form)])
    if failed := sum(row["outcome"] == "failed" for row in rows.values()):
        raise click.ClickException(f"{failed} of {len(rows)} recordings failed; the table says why")

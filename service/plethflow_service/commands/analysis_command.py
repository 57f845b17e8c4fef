"""What the five analysis commands share: read a file, print a summary, write the result and draw it."""

import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from plethflow import methods
from plethflow_service.commands.file_options import excerpt_options, file_options, read_excerpt
from plethflow_service.commands.targets import (
    PICTURE_FORMATS,
    STANDARD,
    TABLE_FORMATS,
    PlottingCommand,
    TargetPath,
    check_targets,
    target,
    write_and_say,
)
from plethflow_service.exports.excerpt import parse_moment
from plethflow_service.exports.tables import Clocks, Table, table_csv, table_parquet
from plethflow_service.protocol.encoding import to_json

Analysis = (
    methods.IteratedSSA | methods.OscillatorDecomposition | methods.MotionRemoval | methods.Portrait | methods.Denoised
)
Outcome = tuple[Analysis, list[str]]  # a result, and the lines that sum it up


def analysis_command(*, several_columns: bool = False) -> Callable[[Callable[..., Outcome]], click.Command]:
    """Make a command of `analyse(recording, **its_own_options)`."""

    def decorate(analyse: Callable[..., Outcome]) -> click.Command:
        @click.command(cls=PlottingCommand, epilog="FILE is a recording in any known format; - is standard input.")
        @file_options(several_columns=several_columns)
        @excerpt_options
        @click.option("-o", "--output", type=TargetPath, help="Write signals as .csv or .parquet, or all as .json.")
        @click.option("--json", "as_json", is_flag=True, help="Write JSON whatever the name; alone, print it.")
        @click.option(
            "--plot",
            is_flag=False,
            flag_value="",
            metavar="[PICTURE]",
            help=f"Draw a .png, .svg or .pdf. With no name, it is FILE's name and -{analyse.__name__}.png, here.",
        )
        @click.option("--plot-from", default=0.0, metavar="TIME", help="Where the plot of a long record begins.")
        @functools.wraps(analyse)
        def command(
            file: Path,
            sample_rate: float | None,
            column: str | tuple[str, ...] | None,
            start: str | None,
            end: str | None,
            output: Path | None,
            as_json: bool,
            plot: str | None,
            plot_from: float,
            **choices: Any,
        ) -> None:
            stem = "plethflow" if file == STANDARD else file.stem
            written = target("--output", output or (STANDARD if as_json else None), TABLE_FORMATS, as_json)
            name = None if plot is None else Path(plot or f"{stem}-{analyse.__name__}.png")
            picture = target("--plot", name, PICTURE_FORMATS)
            check_targets([file], [written, picture])
            moments = parse_moment("--start", start), parse_moment("--end", end)
            recording, timeline = read_excerpt(file, sample_rate, column, *moments, pleth=False)
            result, summary = analyse(recording, **choices)
            click.echo("\n".join(summary), err=written is not None and written.path == STANDARD)
            if written and written.form == ".json":
                write_and_say(written.path, [to_json(result.to_dict()), b"\n"])
            elif written:
                index = np.arange(len(result.time))
                clock = {"clock": Clocks(timeline.start, result.time)} if timeline.start else {}
                table = {"index": index, "time": (timeline.first_index + index) / result.sample_rate}
                columns: Table = {**table, **result.columns(), **clock}
                blocks = table_csv(columns) if written.form == ".csv" else [table_parquet(columns, {})]
                write_and_say(written.path, blocks, len(index) + 1)
            if picture:
                drawn = io.BytesIO()
                figure = methods.plot(result, start=plot_from, time_unit=recording.time_unit)
                figure.savefig(drawn, format=picture.form[1:])
                write_and_say(picture.path, [drawn.getvalue()])

        return command

    return decorate

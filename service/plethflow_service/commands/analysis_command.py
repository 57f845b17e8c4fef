"""What the five analysis commands share: read a file, print a summary, write the result and draw it."""

import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from plethflow import methods
from plethflow.methods.analysis import Analysis
from plethflow_service.commands.file_options import file_options, read_file
from plethflow_service.commands.targets import Target, check_targets, write
from plethflow_service.commands.wording import explaining_compilation
from plethflow_service.encoding import to_json
from plethflow_service.export import table_csv

Outcome = tuple[Analysis, list[str]]  # a result, and the lines that sum it up


def analysis_command(*, several_columns: bool = False) -> Callable[[Callable[..., Outcome]], click.Command]:
    """Make a command of `analyse(recording, **its_own_options)`."""

    def decorate(analyse: Callable[..., Outcome]) -> click.Command:
        @click.command(epilog="FILE is delimited text, EDF or a WFDB record; - is standard input.")
        @file_options(several_columns=several_columns)
        @click.option("-o", "--output", type=Target, help="Write a .csv of signals or a .json of all; - prints it.")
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
            output: Path | None,
            as_json: bool,
            plot: str | None,
            plot_from: float,
            **choices: Any,
        ) -> None:
            output = output or (Path("-") if as_json else None)
            stem = "plethflow" if str(file) == "-" else file.stem
            picture = None if plot is None else Path(plot or f"{stem}-{analyse.__name__}.png")
            check_targets(file, output, None, picture)
            recording = read_file(file, sample_rate, column, pleth=False)
            with explaining_compilation():
                result, summary = analyse(recording, **choices)
            click.echo("\n".join(summary), err=output == Path("-"))
            if output and (as_json or output.suffix.lower() == ".json"):
                write(output, [to_json(result.to_dict()), b"\n"], 1)
            elif output:
                columns = {"index": np.arange(len(result.time)), "time": result.time, **result.columns()}
                write(output, table_csv(columns), len(result.time) + 1)
            if picture:
                drawn = io.BytesIO()
                figure = methods.plot(result, start=plot_from, time_unit=recording.time_unit)
                figure.savefig(drawn, format=picture.suffix[1:].lower())
                write(picture, [drawn.getvalue()], 1)

        return command

    return decorate

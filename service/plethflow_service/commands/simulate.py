"""`plethflow simulate`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from plethflow import InputError, recordings
from plethflow.recordings import PATIENTS
from plethflow_service.commands.targets import TargetPath, check_targets, target, write_and_say
from plethflow_service.exports.channels import Channel
from plethflow_service.exports.edf import edf_pieces
from plethflow_service.exports.tables import table_csv, table_parquet

USUAL_NAME = Path("recording.csv")
MOST_SAMPLES = 50_000_000


@click.command()
@click.argument("file", type=TargetPath, required=False)
@click.option("-o", "--output", type=TargetPath, help="The same as FILE.")
@click.option("--seconds", default=300.0, help="The length.")
@click.option("--sample-rate", type=click.FloatRange(10, 10_000), default=125.0, metavar="HZ", help="Samples a second.")
@click.option("--patient", type=click.Choice(PATIENTS), help="A kind of patient, whose rates and noise the seed draws.")
@click.option("--pulse-rate", type=click.FloatRange(20, 300), help="Beats a minute. A plain patient has 72.")
@click.option("--respiration-rate", type=click.FloatRange(2, 120), help="Breaths a minute. A plain patient has 15.")
@click.option("--noise", type=click.FloatRange(0, 100), help="Relative to the pulse. A plain patient has 0.05.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Another seed gives another patient.")
@click.option("--truth", is_flag=True, help="Also write the true rates at each sample.")
def simulate(
    file: Path | None, output: Path | None, seconds: float, sample_rate: float, truth: bool, **choices: Any
) -> None:
    """Write a simulated patient's pleth as .csv, .parquet or .edf.

    FILE is recording.csv if it is left out; - is standard output.
    """
    if file and output:
        raise click.UsageError("give FILE or --output, not both")
    chosen = target("FILE", file or output or USUAL_NAME, (".csv", ".parquet", ".edf"))
    assert chosen is not None
    check_targets([], [chosen])
    if not seconds * sample_rate <= MOST_SAMPLES:
        raise InputError(f"--seconds times --sample-rate must come to at most {MOST_SAMPLES:,} samples")
    made = recordings.simulate(seconds, sample_rate, **{key: each for key, each in choices.items() if each is not None})
    rates = {"true_pulse_rate": made.pulse_rate.round(2), "true_respiration_rate": made.respiration_rate.round(2)}
    signals = {"pleth": made.values.round(5), **(rates if truth else {})}
    table = {"seconds": np.round(np.arange(len(made.values)) / sample_rate, 6), **signals}
    if chosen.form == ".edf":
        truths = [Channel(label, "bpm", 400) for label in ("True pulse rate", "True breath rate") if truth]
        channels = [Channel("Pleth"), *truths]
        blocks = [*edf_pieces(channels, len(made.values), sample_rate, lambda a, b: [s[a:b] for s in signals.values()])]
    else:
        blocks = [*table_csv(table)] if chosen.form == ".csv" else [table_parquet(table, {"sample_rate": sample_rate})]
    if not (file or output) and USUAL_NAME.exists() and USUAL_NAME.read_bytes() != b"".join(blocks):
        raise InputError(f"there is a different {USUAL_NAME} here already; give a name, or that one to replace it")
    write_and_say(chosen.path, blocks)

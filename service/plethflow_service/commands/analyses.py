"""A command for each of the five published methods. Each returns its result and a summary to `analysis_command`."""

from typing import Any

import click
import numpy as np

from plethflow import InputError, methods
from plethflow.recordings import Recording
from plethflow_service.commands.analysis_command import Outcome, analysis_command
from plethflow_service.commands.file_options import show_progress


@analysis_command()
@click.option(
    "--stage",
    "stages",
    type=(int, int, str),
    multiple=True,
    metavar="DIMENSION DELAY COMPONENTS",
    help="A stage, such as 5 2 1,2. Repeat it for each. Left out, they are chosen.",
)
@click.option("--max-stages", default=6, help="The most stages to choose.")
@click.option("--reconstruction", type=click.Choice(["centre", "diagonal"]), default="centre", help="Of each window.")
@click.option("--repeats", default=1, help="Run each filter until it converges, at most this often.")
@click.option("--antialias/--no-antialias", default=None, help="Remove a delay's images. Left out, on if chosen.")
def ssa(recording: Recording, stages: tuple[tuple[int, int, str], ...], **choices: Any) -> Outcome:
    """Take out one oscillator after another by iterated SSA."""
    try:
        given = [methods.Stage(size, delay, [int(k) for k in kept.split(",")]) for size, delay, kept in stages]
    except ValueError:
        raise InputError("a stage's components are numbers with commas between, as in --stage 5 2 1,2") from None
    with show_progress("Filtering") as progress:
        result = methods.iterated_ssa(
            recording.values, recording.sample_rate, stages=given or None, progress=progress, **choices
        )
    lines = [
        f"Stage {number}: {_frequency(stage.frequency, recording)}; dimension {stage.dimension}, delay {stage.delay}, "
        f"components {','.join(map(str, stage.components))}; "
        f"{stage.spectrum.sum() / result.spectrum.sum():.1%} of the variance"
        + (
            f"; {'converged' if stage.converged else 'not converged'} after {stage.repeats}"
            if stage.repeats > 1
            else ""
        )
        for number, stage in enumerate(result.stages, 1)
    ]
    return result, lines or ["No oscillator stands out from the noise."]


@analysis_command(several_columns=True)
@click.option("--count", type=int, help="The number of oscillators. Left out, it is chosen.")
@click.option("--max-count", default=6, help="The most oscillators to choose.")
@click.option("--criterion", type=click.Choice(["abic", "bic"]), default="abic", help="BIC chooses fewer.")
@click.option("--credibility", default=0.95, help="The probability of the phase intervals.")
def oscillators(recording: Recording, **choices: Any) -> Outcome:
    """Decompose a series into oscillators with phases."""
    with show_progress("Fitting") as progress:
        result = methods.decompose_oscillators(recording.values, recording.sample_rate, progress=progress, **choices)
    for warning in result.warnings:
        click.echo(f"Warning: {warning.replace('max_count', '--max-count')}", err=True)
    lines = []
    for number, found in enumerate(result.oscillators, 1):
        spread = f"damping {found.damping:.4f}, standard deviation {found.signal.std():.3g}"
        lines.append(f"Oscillator {number}: {_frequency(found.frequency, recording)}; {spread}")
        for name, (x, y), delay in list(zip(recording.columns, found.loadings, found.delays, strict=True))[1:]:
            lines.append(f"  {name!r}: loadings ({x:.3g}, {y:.3g}), follows by {delay:.3g} {recording.time_unit}s")
    scores = zip(result.counts, getattr(result, result.criterion), strict=True)
    compared = ", ".join(f"{score:.1f} for {count}" for count, score in scores)
    fit = f"Noise variance {result.noise_variance:.3g}, log-likelihood {result.log_likelihood:.3f}"
    return result, [*lines, fit, f"{result.criterion.upper()} {compared}"]


@analysis_command()
@click.option("--window", type=int, metavar="SAMPLES", help="The length of a row. Left out, it is chosen.")
@click.option("--rank", type=int, help="How many singular values to zero. Left out, it is chosen.")
@click.option("--overlap/--no-overlap", default=None, help="Left out, rows overlap unless both of the above are given.")
def motion(recording: Recording, **choices: Any) -> Outcome:
    """Remove a strong gait and find the beats under it."""
    result = methods.remove_motion(recording.values, recording.sample_rate, **choices)
    rows = "overlapping" if result.overlap else "end to end"
    pulse = "No pulse that can be told from noise or movement"
    if result.pulse_rate is not None:
        pulse = f"Pulse {result.pulse_rate:.1f}/min from {len(result.beats):,} beats"
    return result, [
        f"Rank {result.rank}, rows of {result.window} samples, {rows}",
        f"{pulse}; clarity {result.clarity:.2f}",
    ]


@analysis_command()
@click.option("--dimension", default=30, metavar="SAMPLES", help="The length of the window.")
@click.option("--delay", type=int, metavar="SAMPLES", help="Of the delay portrait. Left out, it is chosen.")
def portrait(recording: Recording, **choices: Any) -> Outcome:
    """Make a phase portrait in the singular basis."""
    result = methods.phase_portrait(recording.values, recording.sample_rate, **choices)
    shares = ", ".join(f"U{k} {share:.2%}" for k, share in enumerate(result.shares[:3], 1))
    return result, [f"Shares of the singular values: {shares}; together {result.shares[:3].sum():.2%}"]


@analysis_command()
@click.option("--neighbourhoods", type=click.Choice(["kmeans", "nearest"]), default="kmeans", help="How to group.")
@click.option("--dimension", type=int, metavar="SAMPLES", help="The length of the window. Left out, half a second.")
@click.option("--neighbours", type=int, help="The size of a neighbourhood. Left out, it follows the sample rate.")
@click.option("--directions", default=2, help="The dimension of the subspaces.")
@click.option("--penalty", default=1.0, help="On correcting a vector's two ends; 1 is none.")
@click.option("--density-weighting/--no-density-weighting", default=True, help="Count outlying vectors for less.")
@click.option("--radius", type=float, help="For nearest: drop the neighbours beyond this distance.")
@click.option("--step", type=int, metavar="SAMPLES", help="For nearest: between the vectors that are projected.")
def denoise(recording: Recording, **choices: Any) -> Outcome:
    """Reduce noise by nonlinear projective filtering."""
    with show_progress("Filtering") as progress:
        result = methods.projective_filter(recording.values, recording.sample_rate, progress=progress, **choices)
    removed = np.nanvar(result.input - result.values) / np.nanvar(result.input)
    return result, [
        f"Dimension {result.dimension}, {result.neighbours} neighbours; {removed:.1%} of the variance removed"
    ]


def _frequency(frequency: float, recording: Recording) -> str:
    if recording.time_unit == "second":
        return f"{frequency:.4g} Hz ({60 * frequency:.4g}/min)"
    period = f" (period {1 / frequency:.4g})" if frequency else ""
    return f"{frequency:.4g} a {recording.time_unit}{period}"

"""A stage of the iterated filter: given by hand, or chosen from the signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.methods import analysis, spectra
from plethflow.methods.embedding import centre_taps, singular_basis

RECURRENCES = np.array([1.5, 3, 6, 12])  # in the windows that are tried. The paper's half lets a neighbour through.
SMALLEST_CHOSEN, LARGEST_CHOSEN = 15, 71
BAND = 0.25  # what lies within this share of an oscillator's frequency is taken to be its own
STANDS_OUT = 2.0  # times the largest power that white noise would put in one component


@dataclass(frozen=True, slots=True)
class Stage:
    """An embedding of `dimension` samples that lie `delay` apart, and the `components` to keep, counted from 1."""

    dimension: int
    delay: int = 1
    components: Sequence[int] = (1, 2)


def checked(stage: Stage, length: int) -> Stage:
    if not isinstance(stage, Stage) or not np.iterable(stage.components):
        raise InputError(
            f"each stage must be a Stage(dimension, delay, components), such as Stage(5, 2, [1, 2]), not {stage!r}"
        )
    dimension = analysis.whole_number("dimension", stage.dimension, 2, analysis.LARGEST_DIMENSION)
    delay = analysis.whole_number("delay", stage.delay, 1, analysis.MOST_SAMPLES)
    analysis.check_window("dimension or delay", (dimension - 1) * delay + 1, length)
    components = tuple(analysis.whole_number("each of components", k, 1, dimension) for k in stage.components)
    if not components or len(set(components)) < len(components):
        raise InputError(f"components must name one or more singular vectors, each once, not {list(components)}")
    return Stage(dimension, delay, components)


def choose_stage(signal: Floats) -> Stage | None:
    """The embedding for the signal's main recurrence and the pair that carries it, or None if that pair is noise.

    The recurrence comes from the spectrum: in a mixture, the fraction's maximum is where the oscillators fall into
    step, which need not be the half period of any of them.
    """
    frequency = spectra.main_frequency(signal)
    frequencies, power = spectra.power_spectrum(signal)
    wanted = np.abs(frequencies - frequency) <= max(BAND * frequency, 2 * frequencies[1])
    spans = np.clip(RECURRENCES / max(frequency, 1e-9), SMALLEST_CHOSEN, len(signal) // 3)
    best, least_error = None, math.inf
    for span in np.unique(spans):
        delay = math.ceil(span / LARGEST_CHOSEN)
        dimension = (int(span / delay) - 1) | 1
        singular_values, basis = singular_basis(signal, dimension, delay)
        powers = singular_values**2
        tone = np.exp(2j * np.pi * frequency * delay * np.arange(dimension))
        pair = np.sort(np.argsort(-powers * np.abs(basis @ tone) ** 2)[:2])
        noise_edge = (1 + math.sqrt(dimension / (len(signal) - span))) ** 2 * np.median(powers)
        # What the filter would leave of this oscillator, and take of the others.
        error = power @ np.abs(spectra.response(centre_taps(basis[pair]), delay, len(signal)) - wanted) ** 2
        if powers[pair].mean() > STANDS_OUT * noise_edge and error < least_error:
            best, least_error = Stage(dimension, delay, tuple(int(k) + 1 for k in pair)), error
    return best

"""What the five methods have in common: the checks on their input, and the base of their results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from plethflow.arrays import Floats, as_samples
from plethflow.errors import InputError, import_extra

if TYPE_CHECKING:
    import pandas

Progress = Callable[[float], None]  # told the share of the work that is done, from 0 to 1

FEWEST_SAMPLES = 16
MOST_SAMPLES = 4_000_000  # a little over 8 hours at 125 Hz
LARGEST_DIMENSION = 512
EXTREME = 1e100  # squares of anything between this and its inverse, and their sums, stay within float64


@dataclass(frozen=True, slots=True, eq=False)
class Analysis(ABC):
    """The result of one of the methods. `input` is NaN where a sample was missing."""

    input: Floats
    sample_rate: float

    @abstractmethod
    def columns(self) -> dict[str, Floats]:
        """The parts of the result that have a value for each sample, by name."""

    def to_dict(self) -> dict[str, Any]:
        """Every field but the input, as the REST route names them."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "input"}

    def to_frame(self) -> "pandas.DataFrame":
        """`columns` as a DataFrame indexed by time. Needs the extra `pandas`."""
        frame = import_extra("pandas", "pandas").DataFrame(self.columns(), index=self.time)
        return cast("pandas.DataFrame", frame.rename_axis("time"))

    @property
    def time(self) -> Floats:
        return np.arange(self.input.shape[-1]) / self.sample_rate


def usable_samples(values: ArrayLike, most: int = MOST_SAMPLES) -> Floats:
    """One row of samples that a method can work on, with NaN for every one that is missing or infinite."""
    samples = as_samples(values)
    if len(samples) > most:
        raise InputError(f"{len(samples):,} samples are too many: the limit is {most:,}; send a shorter segment")
    samples[np.isinf(samples)] = np.nan
    present = samples[~np.isnan(samples)]
    if len(present) < FEWEST_SAMPLES:
        raise InputError(f"the signal is too short: {len(present)} samples are present and {FEWEST_SAMPLES} are needed")
    if present.min() == present.max():
        raise InputError(f"the signal is constant at {present[0]:g}, so there is nothing to analyse; check the channel")
    if not 1 / EXTREME < np.abs(present).max() < EXTREME:
        raise InputError(f"the largest value must lie between {1 / EXTREME:g} and {EXTREME:g} in size; rescale them")
    return samples


def bridge_gaps(samples: Floats) -> Floats:
    """The samples with straight lines across the missing ones, for the methods that have no model of a gap."""
    present = np.flatnonzero(~np.isnan(samples))
    if 2 * len(present) < len(samples):
        raise InputError(
            f"only {len(present):,} of {len(samples):,} samples are present and this method needs half; "
            "cut out the long gaps"
        )
    return np.interp(np.arange(len(samples)), present, samples[present])


def reopen_gaps(signal: Floats, samples: Floats) -> Floats:
    return np.where(np.isnan(samples), np.nan, signal)


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    if not 1 / EXTREME < float(value) < EXTREME:
        raise InputError(f"{name} must lie between {1 / EXTREME:g} and {EXTREME:g}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, *choices: str) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def check_window(name: str, span: int, samples: int) -> None:
    """An embedding has something to average only if its window fits into the data at least twice."""
    if 2 * span > samples:
        raise InputError(
            f"the window of {span:,} samples is too long for the {samples:,} given: it must fit twice; "
            f"lower {name} or send more samples"
        )

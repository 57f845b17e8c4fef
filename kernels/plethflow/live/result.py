"""What a separation returns.

The fields of the vitals, and the marks with their values, are declared here alone. The sockets, REST, the record, the
cluster and the exports follow `VITALS_FIELDS` and `MARKS`. A new field goes last. One of the vitals
defaults to None, and an array with a value for each beat is annotated with `ForEach`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from plethflow.arrays import Floats, Integers, Singles, as_samples
from plethflow.errors import InputError, import_extra
from plethflow.live import rows
from plethflow.live.fields import AsChannel, AsMarks, ForEach, marks_fields, vitals_fields
from plethflow.plotting import plot_result
from plethflow.summary.observations import Observations
from plethflow.summary.overview import Summary, summarise
from plethflow.summary.windows import Window, find_windows

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Status = Literal["ok", "warming_up", "no_signal", "poor_signal", "motion"]

SIGNALS = (
    "input",
    "pulse",
    "respiration",
    "baseline",
    "residual",
    "pulse_phase",
    "respiration_phase",
    "respiration_sd",
    "portrait",
)


@dataclass(frozen=True, slots=True)
class Vitals:
    """One second's rates, per minute, and qualities from 0 to 1. A rate that the signal does not support is None."""

    index: int
    pulse_rate: Annotated[float | None, AsChannel("Pulse rate", "bpm", 300)]
    respiration_rate: Annotated[float | None, AsChannel("Breathing rate", "bpm", 300)]
    pulse_quality: float
    respiration_quality: float
    status: Status
    # Whether the last half minute's beats came unevenly; None if that cannot be told. It is no diagnosis.
    irregular: Annotated[bool | None, AsChannel("Irregular pulse", "", 1)] = None


@dataclass(slots=True, eq=False)
class Result:
    """A run of separated samples from `index` on. Every signal is NaN where the input was missing."""

    index: int
    sample_rate: float
    input: Floats
    _signals: Singles
    beats: Annotated[Integers, AsMarks("beat", most_per_second=8)]
    breaths: Annotated[Integers, AsMarks("breath", most_per_second=3)]
    vitals: list[Vitals]
    # For each of `beats`, the seconds since the one before; NaN unless both are sure and none lies between.
    beat_intervals: Annotated[Floats, ForEach("beats", "beat_interval")]

    def __len__(self) -> int:
        return len(self.input)

    def __repr__(self) -> str:
        return f"Result(index={self.index}, samples={len(self)}, beats={len(self.beats)}, vitals={len(self.vitals)})"

    @property
    def pulse(self) -> Singles:
        """The cardiac part, zero-mean, in the input's units and polarity."""
        return self._signals[rows.PULSE, :]

    @property
    def respiration(self) -> Singles:
        """The breathing waveform, in arbitrary units. It fades when no breathing is seen."""
        return self._signals[rows.RESPIRATION, :]

    @property
    def baseline(self) -> Singles:
        """Everything slower than the pulse, the offset included."""
        return self._signals[rows.BASELINE, :]

    @property
    def residual(self) -> Floats:
        """What is left: `pulse + baseline + residual` is the input."""
        return self.input - self.baseline - self.pulse

    @property
    def pulse_phase(self) -> Singles:
        """The phase of the pulse's fundamental, in radians from -pi to pi."""
        return self._signals[rows.PULSE_PHASE, :]

    @property
    def respiration_phase(self) -> Singles:
        """The phase of `respiration` in radians, 0 at its crest."""
        return self._signals[rows.RESPIRATION_PHASE, :]

    @property
    def respiration_sd(self) -> Singles:
        """The posterior standard deviation of `respiration`."""
        return self._signals[rows.RESPIRATION_SD, :]

    @property
    def portrait(self) -> Singles:
        """Three rows, U1 to U3: the pulse in the singular basis of its delay embedding."""
        return self._signals[rows.PORTRAIT :]

    @classmethod
    def join(cls, parts: Sequence["Result"]) -> "Result":
        """Consecutive results as one."""
        marks: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in MARK_ARRAYS}
        return cls(
            parts[0].index,
            parts[0].sample_rate,
            np.concatenate([part.input for part in parts]),
            np.concatenate([part._signals for part in parts], axis=1),
            vitals=[entry for part in parts for entry in part.vitals],
            **marks,
        )

    def summary(self, spo2: ArrayLike | None = None) -> Summary:
        """What happened in it. `spo2` is the device's, in percent: a value for each sample, NaN for no reading."""
        return summarise(observe(self, spo2), self.index, self.index + len(self))

    def variability(self) -> list[Window]:
        """The pulse's variability in each five minutes. `pandas.DataFrame` makes a table of it."""
        return find_windows(observe(self), self.pulse)

    def plot(self, start: float = 0.0, end: float | None = None) -> "Figure":
        """Draw the signals and the rates, from `start` to `end` in seconds. Needs the extra `plot`."""
        return plot_result(self, start, end)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each sample, by index: `time` in seconds, every signal, `beat` and `breath`. Needs `pandas`."""
        index = self.index + np.arange(len(self))
        columns = {name: getattr(self, name) for name in SIGNALS if name != "portrait"}
        columns |= {f"portrait_{axis}": row for axis, row in enumerate(self.portrait, 1)}
        columns = {"index": index, "time": index / self.sample_rate, **columns}
        columns |= mark_columns(index, {name: getattr(self, name) for name in MARK_ARRAYS}, bool)
        return import_extra("pandas", "pandas").DataFrame(columns).set_index("index")

    def vitals_frame(self) -> "pandas.DataFrame":
        """A row for each second, by index, with NaN for a blank rate. Needs the extra `pandas`."""
        entries, names = [asdict(entry) for entry in self.vitals], [field.name for field in fields(Vitals)]
        frame = import_extra("pandas", "pandas").DataFrame(entries, columns=names)
        frame.insert(0, "time", frame["index"] / self.sample_rate)
        types: dict[type, str] = {float: "float64", bool: "boolean"}
        return frame.astype({each.name: types[each.kind] for each in VITALS_FIELDS if each.kind in types}).set_index(
            "index"
        )


VITALS_FIELDS = vitals_fields(Vitals)
MARKS = marks_fields(Result)
MARK_VALUES = {name: marks.name for marks in MARKS for name in marks.values}  # the marks that each goes with
MARK_ARRAYS = (*(marks.name for marks in MARKS), *MARK_VALUES)


def observe(result: Result, spo2: ArrayLike | None = None) -> Observations:
    """What a summary needs of a result."""
    index = np.array([entry.index for entry in result.vitals], np.int64)
    vitals: dict[str, NDArray[Any]] = {
        name: np.array([getattr(entry, name) for entry in result.vitals], np.float64)
        for name in ("pulse_rate", "respiration_rate", "irregular")
    }
    vitals |= {"index": index, "ok": np.array([entry.status == "ok" for entry in result.vitals])}
    if spo2 is None:
        vitals["spo2"] = np.full(len(index), np.nan)
    elif len(readings := as_samples(spo2)) == len(result):
        vitals["spo2"] = readings[index - result.index]
    else:
        raise InputError(
            f"spo2 must have a value for each of the {len(result):,} samples, not {len(readings):,}; "
            "repeat each reading until the next"
        )
    marks = {name: getattr(result, name) for name in MARK_ARRAYS}
    return Observations.gather(result.sample_rate, result.index, result.index + len(result), vitals, marks)


def mark_columns(index: Integers, arrays: Mapping[str, NDArray[Any]], flag: DTypeLike) -> dict[str, NDArray[Any]]:
    """For the samples `index`, which hold all the marks: whether each is marked, then the marks' values."""
    columns = {marks.column: np.isin(index, arrays[marks.name]).astype(flag) for marks in MARKS}
    for marks in MARKS:
        for name, column in marks.values.items():
            columns[column] = np.full(len(index), np.nan)
            columns[column][np.searchsorted(index, arrays[marks.name])] = arrays[name]
    return columns

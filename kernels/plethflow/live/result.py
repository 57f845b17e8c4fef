"""What a separation returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Literal

import numpy as np

from plethflow.arrays import Floats, Integers, Singles
from plethflow.errors import import_extra
from plethflow.live import rows
from plethflow.plotting import plot_result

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
    pulse_rate: float | None
    respiration_rate: float | None
    pulse_quality: float
    respiration_quality: float
    status: Status


@dataclass(slots=True, eq=False)
class Result:
    """A run of separated samples from `index` on. Every signal is NaN where the input was missing."""

    index: int
    sample_rate: float
    input: Floats
    _table: Singles
    beats: Integers
    breaths: Integers
    vitals: list[Vitals]

    def __len__(self) -> int:
        return len(self.input)

    def __repr__(self) -> str:
        return f"Result(index={self.index}, samples={len(self)}, beats={len(self.beats)}, vitals={len(self.vitals)})"

    @property
    def pulse(self) -> Singles:
        """The cardiac part, zero-mean, in the input's units and polarity."""
        return self._table[rows.PULSE, :]

    @property
    def respiration(self) -> Singles:
        """The breathing waveform, in arbitrary units. It fades when no breathing is seen."""
        return self._table[rows.RESPIRATION, :]

    @property
    def baseline(self) -> Singles:
        """Everything slower than the pulse, the offset included."""
        return self._table[rows.BASELINE, :]

    @property
    def residual(self) -> Floats:
        """What is left: `pulse + baseline + residual` is the input."""
        return self.input - self.baseline - self.pulse

    @property
    def pulse_phase(self) -> Singles:
        """The phase of the pulse's fundamental, in radians from -pi to pi."""
        return self._table[rows.PULSE_PHASE, :]

    @property
    def respiration_phase(self) -> Singles:
        """The phase of `respiration` in radians, 0 at its crest."""
        return self._table[rows.RESPIRATION_PHASE, :]

    @property
    def respiration_sd(self) -> Singles:
        """The posterior standard deviation of `respiration`."""
        return self._table[rows.RESPIRATION_SD, :]

    @property
    def portrait(self) -> Singles:
        """Three rows, U1 to U3: the pulse in the singular basis of its delay embedding."""
        return self._table[rows.PORTRAIT :]

    @classmethod
    def join(cls, parts: Sequence["Result"]) -> "Result":
        """Consecutive results as one."""
        return cls(
            parts[0].index,
            parts[0].sample_rate,
            np.concatenate([part.input for part in parts]),
            np.concatenate([part._table for part in parts], axis=1),
            np.concatenate([part.beats for part in parts]),
            np.concatenate([part.breaths for part in parts]),
            [entry for part in parts for entry in part.vitals],
        )

    def plot(self, start: float = 0.0, end: float | None = None) -> "Figure":
        """Draw the signals and the rates, from `start` to `end` in seconds. Needs the extra `plot`."""
        return plot_result(self, start, end)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each sample, by index: `time` in seconds, every signal, `beat` and `breath`. Needs `pandas`."""
        index = self.index + np.arange(len(self))
        columns = {name: getattr(self, name) for name in SIGNALS if name != "portrait"}
        columns |= {f"portrait_{axis}": row for axis, row in enumerate(self.portrait, 1)}
        columns = {"index": index, "time": index / self.sample_rate, **columns}
        columns |= {"beat": np.isin(index, self.beats), "breath": np.isin(index, self.breaths)}
        return import_extra("pandas", "pandas").DataFrame(columns).set_index("index")

    def vitals_frame(self) -> "pandas.DataFrame":
        """A row for each second, by index, with NaN for a blank rate. Needs the extra `pandas`."""
        entries, names = [asdict(entry) for entry in self.vitals], [field.name for field in fields(Vitals)]
        frame = import_extra("pandas", "pandas").DataFrame(entries, columns=names)
        frame.insert(0, "time", frame["index"] / self.sample_rate)
        return frame.astype({"pulse_rate": float, "respiration_rate": float}).set_index("index")

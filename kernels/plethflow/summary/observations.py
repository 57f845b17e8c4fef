"""What a summary is made from, in one form whether it comes from a result or from the record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers

Flags = NDArray[np.bool_]

EACH_SECOND = ("pulse_rate", "respiration_rate", "spo2", "irregular", "ok")


@dataclass(frozen=True, slots=True)
class Stretch:
    """So many `seconds` from the sample `index` on."""

    index: int
    seconds: float

    def stop(self, sample_rate: float) -> int:
        return self.index + round(self.seconds * sample_rate)


@dataclass(frozen=True, slots=True)
class Observations:
    """The indices from `start` up to `stop`.

    `ends` has the last index of every second among them, recorded or not. The arrays named in `EACH_SECOND` have a
    value for each of those, NaN if there is none. `irregular` and `ok`, which is that status, are 1 or 0.
    """

    sample_rate: float
    start: int
    stop: int
    ends: Integers
    pulse_rate: Floats
    respiration_rate: Floats
    spo2: Floats
    irregular: Floats
    ok: Floats
    beats: Integers
    beat_intervals: Floats
    breaths: Integers

    @classmethod
    def gather(
        cls, sample_rate: float, start: int, stop: int, vitals: Mapping[str, NDArray[Any]], marks: Mapping[str, Any]
    ) -> Self:
        """`vitals` has the `index` and `EACH_SECOND` of the seconds that are known, and `marks` the other arrays."""
        ends = np.ceil(np.arange(start // sample_rate, stop // sample_rate + 2) * sample_rate).astype(np.int64) - 1
        ends = ends[(start <= ends) & (ends < stop)]
        table = np.full((len(EACH_SECOND), len(ends) + 1), np.nan)  # one more, for any that lie past the last second
        table[:, np.searchsorted(ends, vitals["index"])] = [vitals[name] for name in EACH_SECOND]
        rows = dict(zip(EACH_SECOND, table[:, :-1], strict=True))
        rows["spo2"][~((rows["spo2"] > 0) & (rows["spo2"] <= 100))] = np.nan  # devices' codes for no reading
        beats, intervals, breaths = marks["beats"], marks["beat_intervals"], marks["breaths"]
        return cls(sample_rate, start, stop, ends, **rows, beats=beats, beat_intervals=intervals, breaths=breaths)

    def between(self, start: int, stop: int) -> Self:
        seconds, beats, breaths = (among(each, start, stop) for each in (self.ends, self.beats, self.breaths))
        parts = {name: getattr(self, name)[seconds] for name in ("ends", *EACH_SECOND)}
        parts |= {"beats": self.beats[beats], "beat_intervals": self.beat_intervals[beats]}
        return replace(self, start=start, stop=stop, breaths=self.breaths[breaths], **parts)

    def second_of(self, indices: Integers) -> Integers:
        """The place in `ends` of each index's second. An unfinished last second goes with the one before."""
        return np.minimum(np.searchsorted(self.ends, indices), len(self.ends) - 1)

    def first_index(self, second: int) -> int:
        """Of the second at this place in `ends`."""
        return int(self.ends[second - 1]) + 1 if second else self.start


def among(indices: Integers, start: int, stop: int) -> slice:
    """The part of these sorted indices that lies from `start` up to `stop`."""
    return slice(*np.searchsorted(indices, [start, stop]))

"""What a report is about: a separated file, or a stretch of the record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import NDArray

from plethflow import Settings, Summary
from plethflow.serving import Observations, observe
from plethflow_service.exports.report.ruler import Ruler
from plethflow_service.exports.separation import Separation


@dataclass(frozen=True, slots=True)
class Subject:
    """`who` has facts by their headings. `waves` gives the input and the respiration between two indices."""

    title: str
    who: Mapping[str, str]
    settings: Settings
    ruler: Ruler
    seen: Observations
    summary: Summary
    waves: Callable[[int, int], tuple[NDArray[Any], NDArray[Any]]]

    @classmethod
    def of_separation(cls, done: Separation, title: str) -> Self:
        result = done.result

        def waves(start: int, stop: int) -> tuple[NDArray[Any], NDArray[Any]]:
            return result.input[start:stop], result.respiration[start:stop]

        ruler = Ruler.of_file(done.timeline, result.sample_rate)
        return cls(title, {}, done.settings, ruler, observe(result, done.spo2), done.summary(), waves)

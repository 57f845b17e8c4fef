"""What a report is about: a separated file, or a stretch of the record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Self

from numpy.typing import NDArray

from plethflow import Settings, Summary
from plethflow.serving import Observations, observe, summarise
from plethflow_service.exports.report.ruler import Ruler
from plethflow_service.exports.separation import Separation
from plethflow_service.record.database import Database
from plethflow_service.record.episodes import Recorded, timeline
from plethflow_service.record.reading import Stretch, read_waves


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

    @classmethod
    def of_episode(
        cls, database: Database, recorded: Recorded, stretch: Stretch, around: Observations, zone: tzinfo
    ) -> Self:
        """`around` is the stretch with its context."""
        info, line, (_, rate, start, stop) = recorded.info, timeline(database, stretch.episode), stretch

        def waves(start: int, stop: int) -> tuple[NDArray[Any], NDArray[Any]]:
            found = read_waves(database, stretch._replace(start=start, stop=stop))
            return found.input, found.respiration

        is_part = start > 0 or (stop < recorded.count and recorded.reason is not None)
        remarks = [is_part and "a part", recorded.reason is None and "still running", info.replay and "a replay"]
        episode = ", ".join([info.id, *(remark for remark in remarks if isinstance(remark, str))])
        who = {"Patient": info.patient or "not given", "Episode": episode}
        if any(notice.kind == "rate_mismatch" for notice in line.notices):
            who["Warning"] = "samples came at another rate than declared, so rates may be wrong"
        ruler, summary = Ruler.of_episode(line.clock, rate, zone), summarise(around, start, stop)
        return cls(recorded.stream, who, info.settings, ruler, around.between(start, stop), summary, waves)

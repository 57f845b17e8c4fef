"""A stretch of the record as a report."""

from datetime import tzinfo
from typing import Any

from numpy.typing import NDArray

from plethflow.serving import Observations, summarise
from plethflow_service.exports.report import report_html
from plethflow_service.exports.report.ruler import Ruler
from plethflow_service.exports.report.subject import Subject
from plethflow_service.record.database import Database
from plethflow_service.record.episodes import Recorded, timeline
from plethflow_service.record.reading import Stretch, read_waves


def episode_report(
    database: Database, recorded: Recorded, stretch: Stretch, around: Observations, zone: tzinfo
) -> bytes:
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
    return report_html(Subject(recorded.stream, who, info.settings, ruler, around.between(start, stop), summary, waves))

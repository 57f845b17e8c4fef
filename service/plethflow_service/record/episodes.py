"""What the record says about episodes, beside their signals."""

import re
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import orjson

from plethflow_service.live.clock import Anchor
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record.database import Database, Row
from plethflow_service.ward.bed import BED_JSON, NOTICE_JSON, Bed, Notice

PAGE = 500  # rows
_SELECT = "SELECT stream, info, start, stop, reason, last_time, id, patient, start_time FROM episodes WHERE erasing = 0"


@dataclass(frozen=True, slots=True)
class Recorded:
    """An episode, of which the record has the indices from `first` up to `count`."""

    stream: str
    info: EpisodeInfo
    first: int
    count: int
    reason: str | None  # for its end
    last_time: datetime

    @classmethod
    def of(cls, row: Row) -> "Recorded":
        stream, info, first, count, reason, last_time, *_ = row
        return cls(stream, EpisodeInfo.from_json(orjson.loads(info)), first, count, reason, _time(last_time))


@dataclass(frozen=True, slots=True)
class Mark:
    id: str
    index: int
    text: str
    who: str
    made: datetime


@dataclass(frozen=True, slots=True)
class Timeline:
    marks: list[Mark]
    notices: list[Notice]
    clock: list[Anchor]


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def find(database: Database, episode: str) -> Recorded | None:
    rows = database.run(f"{_SELECT} AND id = ?", episode) if re.fullmatch("[0-9a-f]{1,64}", episode) else []
    return Recorded.of(rows[0]) if rows else None


def newest(
    database: Database, wanted: Callable[[str, str, str | None], bool], since: float, before: tuple[float, str]
) -> Iterator[Recorded]:
    """Those whose stream, id and patient are `wanted`, that ran after `since`, and sort before a time and an id."""
    query = f"""{_SELECT} AND (start_time, id) < (?, ?) AND (last_time >= ? OR reason IS NULL AND ? >= ?)
        ORDER BY start_time DESC, id DESC LIMIT {PAGE}"""
    while rows := database.run(query, *before, since, time.time(), since):
        for row in rows:
            stream, *_, episode, patient, start_time = row
            if wanted(stream, episode, patient):
                yield Recorded.of(row)
        before = start_time, episode


def timeline(database: Database, episode: str) -> Timeline:
    marks = database.run("SELECT id, place, text, who, made FROM marks WHERE episode = ? ORDER BY place, made", episode)
    notices = database.run("SELECT body FROM notices WHERE episode = ?", episode)
    anchors = database.run("SELECT place, time FROM anchors WHERE episode = ? ORDER BY place", episode)
    return Timeline(
        [Mark(name, index, text, who, _time(made)) for name, index, text, who, made in marks],
        sorted((NOTICE_JSON.validate_json(body) for (body,) in notices), key=lambda notice: notice.index),
        [Anchor(index, _time(seconds)) for index, seconds in anchors],
    )


def count_marks(database: Database, episode: str) -> int:
    return int(database.run("SELECT count(*) FROM marks WHERE episode = ?", episode)[0][0])


def add_mark(database: Database, episode: str, index: int, text: str, who: str) -> Mark | None:
    """None if the episode has been erased."""
    if find(database, episode) is None:
        return None
    name, made = secrets.token_hex(8), round(time.time(), 3)
    database.insert("marks", [(episode, name, index, text, who, made)])
    return Mark(name, index, text, who, _time(made))


def beds(database: Database) -> list[Bed]:
    return [BED_JSON.validate_json(body) for (body,) in database.run("SELECT body FROM beds")]

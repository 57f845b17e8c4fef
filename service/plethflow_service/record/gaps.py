"""What a record that has gone back will still lack, once all that is held has been written again."""

from bisect import insort
from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from plethflow_service.live.episode import clock_in
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.live.watch import Loss
from plethflow_service.record.batch import EPISODES, WAVES, Batch
from plethflow_service.record.database import Database


class Span(NamedTuple):
    start: int
    stop: int


def recorded_counts(database: Database, episodes: list[str]) -> dict[str, int]:
    """The index up to which the record has each one's blocks."""
    query = "SELECT coalesce(max(stop), 0) FROM episodes WHERE id = ?"
    return {episode: database.run(query, episode)[0][0] for episode in episodes}


def held_spans(batch: Batch) -> dict[str, list[Span]]:
    """For each episode that the batch describes, its blocks in order, and then an empty span at its end."""
    spans: dict[str, list[Span]] = {each["id"]: [Span(each["stop"], each["stop"])] for each in _episodes(batch)}
    for episode, start, stop, _ in filter(None, batch.rows.get(WAVES, {}).values()):
        insort(spans.get(episode, []), Span(start, stop))
    return spans


def losses(batch: Batch, counts: dict[str, int]) -> Iterator[Loss]:
    """The stretches of the batch's episodes that neither it nor the record, which has these `counts`, holds."""
    spans = held_spans(batch)
    for episode in _episodes(batch):
        info, reached = EpisodeInfo.from_json(orjson.loads(episode["info"])), counts.get(episode["id"], 0)
        for start, stop in spans[info.id]:
            if start > reached:
                yield Loss(episode["stream"], info, clock_in(orjson.loads(episode["notes"]), info), reached, start)
            reached = max(reached, stop)


def _episodes(batch: Batch) -> list[dict[str, Any]]:
    rows = filter(None, batch.rows.get(EPISODES, {}).values())
    return [dict(zip(EPISODES.key + EPISODES.rest, row, strict=True)) for row in rows]

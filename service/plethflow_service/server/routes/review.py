"""The record: an episode's signals, its trend, its summary and its exports."""

import asyncio
import math
from collections.abc import Iterator
from datetime import timedelta, timezone
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from plethflow import Vitals
from plethflow.serving import Observations, Spread, summarise
from plethflow_client.messages import ExportFormat
from plethflow_service.access.callers import Caller, Viewer
from plethflow_service.exports.recorded import as_json
from plethflow_service.exports.recorded.as_report import episode_report
from plethflow_service.exports.recorded.job import Job, Note
from plethflow_service.exports.recorded.serving import Exported
from plethflow_service.live.summary import Readings
from plethflow_service.protocol.encoding import DEFAULT_SIGNALS, to_json
from plethflow_service.protocol.models import SummaryOfResults, with_marks
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.record import episodes, observing, trend
from plethflow_service.record.episodes import Recorded, Timeline
from plethflow_service.record.reading import PIECE, SIGNALS, Stretch
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import Node, ThisNode
from plethflow_service.server.routes.episodes import look_up, store_of
from plethflow_service.server.routes.streams import PRIVATE

router = APIRouter(tags=["record"])

MOST_STEPS = 50_000
MOST_DAYS = 7  # in a summary
JSON, HTML = "application/json", "text/html"
FILES = {
    "csv": ("csv", "text/csv; charset=utf-8"),
    "edf": ("edf", "application/octet-stream"),
    "wfdb": ("zip", "application/zip"),
}

From = Annotated[int, Query(alias="from", ge=0, description="The first index.")]
To = Annotated[int | None, Query(ge=0, description="The index after the last. By default, the end.")]


@with_marks
class Output(BaseModel):
    index: int
    count: int
    input: list[float | None] = []
    pulse: list[float | None] = []
    respiration: list[float | None] = []
    vitals: list[Vitals]
    readings: list[Readings]


class Step(BaseModel):
    index: int
    pulse_rate: Spread
    respiration_rate: Spread
    spo2: Spread
    statuses: dict[str, float]
    irregular: float | None = Field(description="The share with an irregular pulse, of the seconds that could be told.")


class Trend(BaseModel):
    step: float
    trend: list[Step]


async def _stretch(node: Node, caller: Caller, episode: str, start: int, stop: int | None) -> tuple[Recorded, Stretch]:
    if stop is not None and stop < start:
        raise Refusal("invalid_input", "to is less than from; both are indices, and to is the one after the last")
    recorded = await look_up(node, caller, episode, math.inf if stop is None else stop)
    first, last = (
        min(max(edge, recorded.first), recorded.count) for edge in (start, recorded.count if stop is None else stop)
    )
    return recorded, Stretch(episode, recorded.info.settings.sample_rate, first, last)


def _audit(event: str, recorded: Recorded, stretch: Stretch, caller: Caller, **fields: Any) -> None:
    where = {"stream": recorded.stream, "episode": stretch.episode, "from": stretch.start, "to": stretch.stop}
    audit(event, **where, **fields, **caller.fields())


@router.get("/v1/episodes/{episode}/output", response_model=Output)
async def recorded_output(
    episode: str, caller: Viewer, node: ThisNode, start: From = 0, to: To = None, signals: str | None = None
) -> Response:
    """What was shown. `signals` are any of input, pulse and respiration, with commas between."""
    asked = set(DEFAULT_SIGNALS) if signals is None else {name.strip() for name in signals.split(",")} - {""}
    if unknown := asked.difference(SIGNALS):
        raise Refusal("invalid_input", f"signals has no {min(unknown)!r:.40}; the record keeps {', '.join(SIGNALS)}")
    recorded, stretch = await _stretch(node, caller, episode, start, to)
    job = Job(
        store_of(node).place,
        "json",
        recorded.stream,
        recorded.info,
        stretch,
        signals=tuple(name for name in SIGNALS if name in asked),
    )
    _audit("read_record", recorded, stretch, caller, part="output")
    if stretch.stop - stretch.start > PIECE:
        return Exported(node.exports, job, JSON, PRIVATE)
    content = await store_of(node).read(lambda database: b"".join(as_json.write(database, job)))
    return Response(content, headers=PRIVATE, media_type=JSON)


@router.get("/v1/episodes/{episode}/trend", response_model=Trend)
async def recorded_trend(
    episode: str,
    caller: Viewer,
    node: ThisNode,
    step: Annotated[float, Query(ge=1, le=86_400, description="Seconds.")] = 60,
    start: From = 0,
    to: To = None,
) -> Response:
    """The lowest, median and highest rates in each step, and how much of it had them."""
    recorded, stretch = await _stretch(node, caller, episode, start, to)
    if (count := trend.count_steps(stretch, step)) > MOST_STEPS:
        least = math.ceil(step * count / MOST_STEPS)
        raise Refusal(
            "invalid_input", f"that is over {MOST_STEPS} steps; give a step of {least} or more, or from and to"
        )
    _audit("read_record", recorded, stretch, caller, part="trend")
    runs = [
        to_json(await store_of(node).read(trend.sum_up, stretch, edges))[1:-1] for edges in trend.split(stretch, step)
    ]
    return Response(b'{"step":%s,"trend":[%s]}' % (to_json(step), b",".join(runs)), headers=PRIVATE, media_type=JSON)


@router.get("/v1/episodes/{episode}/summary", response_model=SummaryOfResults)
async def recorded_summary(episode: str, caller: Viewer, node: ThisNode, start: From = 0, to: To = None) -> Response:
    """What happened, and how much of the time could be judged. What the signal does not support is null."""
    recorded, stretch = await _stretch(node, caller, episode, start, to)
    around = await _observe(node, recorded, stretch)
    _audit("read_record", recorded, stretch, caller, part="summary")
    summary = await asyncio.to_thread(summarise, around, stretch.start, stretch.stop)
    return Response(to_json(summary), headers=PRIVATE, media_type=JSON)


@router.get("/v1/episodes/{episode}/report", response_class=Response, responses={200: {"content": {HTML: {}}}})
async def recorded_report(
    episode: str,
    caller: Viewer,
    node: ThisNode,
    start: From = 0,
    to: To = None,
    utc_offset: Annotated[int, Query(ge=-720, le=840, description="Of the page's times, in minutes east.")] = 0,
) -> Response:
    """The summary as one page of HTML, to print or pass on."""
    recorded, stretch = await _stretch(node, caller, episode, start, to)
    around = await _observe(node, recorded, stretch)
    _audit("exported", recorded, stretch, caller, format="report")
    zone = timezone(timedelta(minutes=utc_offset))
    page = await store_of(node).read(lambda database: episode_report(database, recorded, stretch, around, zone))
    headers = PRIVATE | {"content-disposition": f'attachment; filename="{recorded.stream}_{episode}.html"'}
    return Response(page, headers=headers, media_type=HTML)


async def _observe(node: Node, recorded: Recorded, stretch: Stretch) -> Observations:
    if stretch.stop - stretch.start > (most := math.ceil(MOST_DAYS * 86_400 * stretch.sample_rate)):
        raise Refusal("invalid_input", f"a summary covers up to {MOST_DAYS} days, or {most} samples; give from and to")
    store, around = store_of(node), observing.with_context(stretch, recorded)
    line = await store.read(episodes.timeline, stretch.episode)
    parts = [await store.read(observing.read_part, part) for part in observing.split(around)]
    return await asyncio.to_thread(observing.gather, around, parts, line.notices)


@router.get(
    "/v1/episodes/{episode}/export",
    response_class=Response,
    responses={200: {"content": {media_type: {} for _, media_type in FILES.values()}}},
)
async def export_episode(
    episode: str, caller: Viewer, node: ThisNode, format: ExportFormat = "csv", start: From = 0, to: To = None
) -> Response:
    """A file: CSV, EDF+, or a WFDB record in a zip."""
    recorded, stretch = await _stretch(node, caller, episode, start, to)
    if stretch.start == stretch.stop:
        held = f"the record has the indices from {recorded.first} up to {recorded.count}"
        raise Refusal("invalid_input", f"there is nothing to export between from and to; {held}")
    line = await store_of(node).read(episodes.timeline, episode)
    notes = tuple(sorted(_notes(line, stretch), key=lambda note: note.place))
    job = Job(store_of(node).place, format, recorded.stream, recorded.info, stretch, tuple(line.clock), notes)
    suffix, media_type = FILES[format]
    _audit("exported", recorded, stretch, caller, format=format)
    headers = PRIVATE | {"content-disposition": f'attachment; filename="{job.name}.{suffix}"'}
    return Exported(node.exports, job, media_type, headers)


def _notes(line: Timeline, stretch: Stretch) -> Iterator[Note]:
    _, _, start, stop = stretch
    yield from (Note(mark.index, mark.text, "mark") for mark in line.marks if start <= mark.index < stop)
    for notice in line.notices:
        if notice.index <= stop and (notice.until_index is None or notice.until_index >= start):
            place, text = min(max(start, notice.index), stop - 1), " ".join(filter(None, notice.cause))
            ended = notice.until_index is not None and place < notice.until_index < stop
            yield Note(place, text, "notice", notice.until_index if ended else None)
    for anchor in line.clock:
        if start < anchor.index < stop:
            yield Note(anchor.index, f"clock {anchor.time.isoformat(timespec='milliseconds')}", "clock")

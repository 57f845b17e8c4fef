"""The record: finding episodes, marking them and erasing them."""

import itertools
import math
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime, BaseModel, Field

from plethflow import Settings
from plethflow_client.messages import State
from plethflow_service.access.callers import Admin, Caller, TokenFirst, Viewer
from plethflow_service.live.clock import Anchor
from plethflow_service.live.summary import Summary
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.record import episodes, erasing
from plethflow_service.record.database import Database
from plethflow_service.record.episodes import Mark, Recorded
from plethflow_service.record.recorder import Recorder
from plethflow_service.record.store import Store
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import Node, ThisNode
from plethflow_service.server.routes.streams import one_line, private_json
from plethflow_service.ward.bed import Notice

router = APIRouter(tags=["record"], route_class=TokenFirst)

MOST_MARKS = 10_000  # on an episode
UNKNOWN = Refusal("unknown_episode", "the record has no such episode; /v1/episodes lists those that it has", 404)


class EpisodeView(BaseModel):
    """The record has the indices from `first` up to `count`."""

    episode: str
    stream: str
    patient: str | None
    replay: bool
    settings: Settings
    start_time: datetime
    end_time: datetime | None
    state: State
    reason: str | None
    first: int
    count: int


class Episodes(BaseModel):
    episodes: list[EpisodeView]
    next: str | None


class EpisodeDetails(EpisodeView):
    marks: list[Mark]
    notices: list[Notice]
    clock: list[Anchor]


class Search(BaseModel, extra="forbid"):
    stream: str = Field("", max_length=64, description="A name, or a pattern with * and ?.")
    patient: str = ""
    search: str = Field("", description="Text in the stream, its label, the patient or the id.")
    since: AwareDatetime | None = None
    until: AwareDatetime | None = None
    limit: int = Field(100, ge=1, le=1000)
    after: str = Field(
        "", pattern=r"^(-?\d{1,12}(\.\d{1,20})?_[0-9a-f]{1,64})?$", description="The last page's `next`."
    )


class NewMark(BaseModel, extra="forbid", strict=True):
    text: Annotated[str, one_line(200)]
    index: int | None = Field(None, ge=0, description="By default, the newest sample.")


def _recorder_of(node: Node) -> Recorder:
    if node.recorder is None:
        raise Refusal("no_record", "this server keeps no record; start it with --data FOLDER", 404)
    return node.recorder


def store_of(node: Node) -> Store:
    return _recorder_of(node).store


async def look_up(node: Node, caller: Caller, episode: str, wanted_until: float = math.inf) -> Recorded:
    """The episode, with all that it has put out before the index `wanted_until`."""
    store = store_of(node)
    if (recorded := await store.read(episodes.find, episode)) is None:
        await node.hub.record_new()
        if (recorded := await store.read(episodes.find, episode)) is None:
            raise Refusal(*UNKNOWN.args)
    caller.require_for("episode", recorded.stream)
    if recorded.reason is None and wanted_until > recorded.count:
        await node.hub.record_tail(recorded.stream, episode)
        recorded = await store.read(episodes.find, episode) or recorded
    return recorded


async def _summaries(node: Node, name: str | None = None) -> dict[str, Summary]:
    """By episode. The record can be read without them, as while a cluster's broker is away."""
    try:
        found = await node.hub.listing() if name is None else [await node.hub.find(name)]
    except Refusal:
        return {}
    return {summary.episode: summary for summary in found if summary is not None}


def _describe(recorded: Recorded, now: dict[str, Summary]) -> dict[str, Any]:
    info, ended, live = recorded.info, recorded.reason is not None, now.get(recorded.info.id)
    return {
        "episode": info.id,
        "stream": recorded.stream,
        "patient": info.patient,
        "replay": info.replay,
        "settings": info.settings,
        "start_time": info.start_time,
        "end_time": recorded.last_time if ended else None,
        "state": "ended" if ended else live.state if live else "disconnected",
        "reason": recorded.reason,
        "first": recorded.first,
        "count": max(recorded.count, live.count if live and not ended else 0),
    }


@router.get("/v1/episodes", response_model=Episodes)
async def list_episodes(query: Annotated[Search, Query()], caller: Viewer, node: ThisNode) -> Response:
    """The recorded episodes that the token covers, newest first."""
    store, text = store_of(node), query.search.casefold()
    labels = {name: bed.label or "" for name, bed in node.hub.roster.beds.items()}
    before = (query.until.timestamp() if query.until else 1e18), ""
    if query.after:
        time, _, episode = query.after.partition("_")
        before = float(time), episode

    def wanted(stream: str, episode: str, patient: str | None) -> bool:
        if query.patient not in ("", patient) or not fnmatchcase(stream, query.stream or "*"):
            return False
        words = stream, labels.get(stream, ""), patient or "", episode
        return any(text in word.casefold() for word in words) and caller.may_use(stream)

    def page(database: Database) -> list[Recorded]:
        since = query.since.timestamp() if query.since else -1e18
        return list(itertools.islice(episodes.newest(database, wanted, since, before), query.limit + 1))

    await node.hub.record_new()
    found, now = await store.read(page), await _summaries(node)
    last = found[-2].info if len(found) > query.limit else None
    audit("listed_episodes", episodes=len(found[: query.limit]), **caller.fields())
    further = last and f"{last.start_time.timestamp():.9f}_{last.id}"
    return private_json({"episodes": [_describe(each, now) for each in found[: query.limit]], "next": further})


@router.get("/v1/episodes/{episode}", response_model=EpisodeDetails)
async def describe_episode(episode: str, caller: Viewer, node: ThisNode) -> Response:
    """One episode, with its marks, notices and clock."""
    recorded = await look_up(node, caller, episode)
    line = await store_of(node).read(episodes.timeline, episode)
    audit("read_record", stream=recorded.stream, episode=episode, part="details", **caller.fields())
    details = {"marks": line.marks, "notices": line.notices, "clock": line.clock}
    return private_json(_describe(recorded, await _summaries(node, recorded.stream)) | details)


@router.post("/v1/episodes/{episode}/marks", response_model=Mark)
async def mark_episode(episode: str, mark: NewMark, caller: Viewer, node: ThisNode) -> Response:
    """Put a line of text on an episode's timeline, signed with the token's name."""
    recorded, store = await look_up(node, caller, episode), store_of(node)
    # A running episode has taken samples that it has yet to put out.
    newest = max(0, recorded.count - 1) + (0 if recorded.reason else recorded.info.settings.lag_samples)
    index = newest if mark.index is None else mark.index
    if not mark.text:
        raise Refusal("invalid_input", "text is empty; say what happened")
    if not recorded.first <= index <= newest:
        raise Refusal("invalid_input", f"index must be from {recorded.first} to {newest}; leave it out for now")
    if await store.read(episodes.count_marks, episode) >= MOST_MARKS:
        raise Refusal("too_large", f"this episode has {MOST_MARKS} marks, and can have no more", 413)
    if (made := await store.write(episodes.add_mark, episode, index, mark.text, caller.grant.name)) is None:
        raise Refusal(*UNKNOWN.args)
    _recorder_of(node).note_mark(episode, made)
    audit("marked", stream=recorded.stream, episode=episode, mark=made.id, **caller.fields())
    return private_json(made)


@router.delete("/v1/episodes/{episode}")
async def erase_episode(episode: str, caller: Admin, node: ThisNode) -> dict[str, str]:
    """Erase an episode that has ended, with its marks and notices. This cannot be undone."""
    recorded = await look_up(node, caller, episode)
    if recorded.reason is None:
        raise Refusal("in_use", "this episode has not ended; end it at the device, or wait until it has", 409)
    audit("erased", stream=recorded.stream, episode=episode, **caller.fields())
    node.discard(recorded.stream, episode)
    await node.stored()
    await erasing.erase(store_of(node), episode)
    return {"erased": episode}
